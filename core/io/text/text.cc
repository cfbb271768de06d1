#include "core/io/text/text.h"

#include <iconv.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cerrno>
#include <memory>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/base/page_window.h"
#include "core/os/spool.h"

namespace tiervec {
namespace {

using namespace std::string_view_literals;

constexpr std::string_view kByteOrderMark = "\xEF\xBB\xBF";
constexpr std::size_t kChunkBytes = 1 << 16;

std::string read_to_end(const Path& path, std::size_t most_bytes) {
  const File file = File::open(path);
  const auto check = [&](std::uint64_t size) {
    if (size <= most_bytes) return;
    refuse("{} is too large: expected at most {}, found {} bytes", path.string(), format_bytes(most_bytes), size);
  };
  check(file.size());
  std::string bytes;
  bytes.reserve(file.size());
  for (std::vector<char> chunk(kChunkBytes);;) {
    const ssize_t got = ::read(file.descriptor(), chunk.data(), chunk.size());
    if (got == 0) return bytes;
    if (got < 0 && errno == EINTR) continue;
    if (got < 0) fail("cannot read {}: {}", path.string(), describe_errno(errno));
    check(bytes.append(chunk.data(), got).size());
  }
}

/// Without a mark, UTF-16 shows by the zero half of a first character that is ASCII.
const char* encoding_of(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.starts_with("\xFF\xFE") || (bytes.size() > 1 && bytes[0] != 0 && bytes[1] == 0)) return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF") || (bytes.size() > 1 && bytes[0] == 0 && bytes[1] != 0)) return "UTF-16BE";
  return "UTF-8";
}

std::string decode(const Path& path, std::string bytes, const char* encoding, std::size_t lines_before) {
  if (std::ranges::all_of(bytes, [](char c) { return static_cast<signed char>(c) > 0; })) return bytes;

  iconv_t opened = ::iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(opened) == -1) fail("cannot decode {} as {}", path.string(), encoding);
  const std::unique_ptr<void, int (*)(iconv_t)> converter(opened, ::iconv_close);
  std::string text;
  std::vector<char> chunk(kChunkBytes);
  char* in = bytes.data();
  for (std::size_t left = bytes.size(); left > 0;) {
    char* out = chunk.data();
    std::size_t room = chunk.size();
    const bool stuck = ::iconv(opened, &in, &left, &out, &room) == static_cast<std::size_t>(-1) && errno != E2BIG;
    if (std::find(chunk.data(), out, '\0') != out) refuse("{} is not text: it holds zero bytes", path.string());
    text.append(chunk.data(), out);
    if (stuck) {
      refuse("{}, line {}: not valid {}; save the file as UTF-8", path.string(),
             lines_before + std::ranges::count(text, '\n') + 1, encoding);
    }
  }
  return text;
}

std::string with_plain_line_ends(std::string text) {
  std::size_t kept = 0;
  for (std::size_t i = 0; i < text.size(); ++i) {
    const bool starts_line = kept == 0 || text[kept - 1] == '\n';
    if (starts_line && std::string_view(text).substr(i).starts_with(kByteOrderMark)) {
      i += kByteOrderMark.size() - 1;  // files that were joined have one each
    } else if (text[i] == '\r') {
      // A CRLF that was translated twice is CR CR LF.
      if (text.compare(i, 3, "\r\r\n") == 0) ++i;
      if (text[i + 1] == '\n') ++i;
      text[kept++] = '\n';
    } else {
      text[kept++] = text[i];
    }
  }
  if (kept > 0 && text[kept - 1] == '\x1a') --kept;  // DOS's end of file
  text.resize(kept);
  return text;
}

}  // namespace

std::string read_text(const Path& path, std::size_t most_bytes) {
  std::string bytes = read_to_end(path, most_bytes);
  const char* encoding = encoding_of(bytes);
  return with_plain_line_ends(decode(path, std::move(bytes), encoding, 0));
}

Mapping clean_text(const Path& name, Bytes bytes) {
  constexpr std::size_t kPartBytes = 1 << 20;
  std::string_view rest = text_of(bytes);
  const char* encoding = encoding_of(rest);
  const PageWindow window;
  Spool clean;
  for (std::size_t lines = 0; !rest.empty();) {
    PageWindow::touch(rest.data());
    const std::size_t end = encoding == "UTF-8"sv ? rest.find('\n', kPartBytes) : std::string_view::npos;
    const std::string_view raw = end == std::string_view::npos ? rest : rest.substr(0, end + 1);
    const std::string part = with_plain_line_ends(decode(name, std::string(raw), encoding, lines));
    clean.append(bytes_of(part));
    lines += std::ranges::count(part, '\n');
    rest.remove_prefix(raw.size());
  }
  return clean.finish();
}

Mapping map_text(const Path& path) {
  if (std::error_code ignored; std::filesystem::is_regular_file(path, ignored))
    return clean_text(path, Mapping::of_file(File::open(path)).bytes());
  return clean_text(path, bytes_of(read_to_end(path, kAnySize)));
}

std::string_view trim(std::string_view text) {
  constexpr std::array kSpaces = {" "sv, "\t"sv, "\n"sv, "\u00A0"sv, "\u200B"sv, "\u202F"sv, "\u3000"sv};
  const auto plain = [](char c) { return static_cast<signed char>(c) > ' '; };
  for (std::size_t before = 0; before != text.size() && !text.empty();) {
    if (plain(text.front()) && plain(text.back())) break;
    before = text.size();
    for (const std::string_view space : kSpaces) {
      if (text.starts_with(space)) text.remove_prefix(space.size());
      if (text.ends_with(space)) text.remove_suffix(space.size());
    }
  }
  return text;
}

std::string to_utf8(std::u32string_view points) {
  std::string text;
  for (const char32_t point : points) {
    const int more = point < 0x80 ? 0 : point < 0x800 ? 1 : point < 0x10000 ? 2 : 3;
    text += static_cast<char>(more == 0 ? point : (0xFF80U >> more) | (point >> (6 * more)));
    for (int i = more; i-- > 0;) text += static_cast<char>(0x80 | ((point >> (6 * i)) & 0x3F));
  }
  return text;
}

std::u32string to_utf32(std::string_view text) {
  std::u32string points;
  for (const char letter : text) {
    const auto byte = static_cast<unsigned char>(letter);
    const int ones = std::countl_one(byte);
    if (ones != 1 || points.empty()) points += U'\0';
    points.back() = points.back() << 6 | (byte & (0x7FU >> ones));
  }
  return points;
}

bool is_utf8(std::string_view text) {
  constexpr std::array<std::uint32_t, 5> kLeastOfLength = {0, 0, 0x80, 0x800, 0x10000};
  for (std::size_t i = 0; i < text.size();) {
    const auto lead = static_cast<unsigned char>(text[i++]);
    if (lead < 0x80) continue;
    const auto length = static_cast<std::size_t>(std::countl_one(lead));
    if (length < 2 || length > 4 || length - 1 > text.size() - i) return false;
    std::uint32_t point = lead & (0x7FU >> length);
    for (const std::size_t end = i + length - 1; i < end; ++i) {
      if ((text[i] & 0xC0) != 0x80) return false;
      point = point << 6 | (text[i] & 0x3F);
    }
    if (point < kLeastOfLength[length] || point > 0x10FFFF || (point >= 0xD800 && point <= 0xDFFF)) return false;
  }
  return true;
}

std::string lowercase(std::string_view text) {
  std::string lower(text);
  for (char& c : lower) c = c >= 'A' && c <= 'Z' ? static_cast<char>(c - 'A' + 'a') : c;
  return lower;
}

std::string excerpt(std::string_view text) {
  constexpr std::size_t kLongest = 40;
  std::size_t length = std::min(text.size(), kLongest);
  while (length > 0 && length < text.size() && (text[length] & 0xC0) == 0x80) --length;  // keep characters whole
  std::string shown(text.substr(0, length));
  std::ranges::replace_if(
      shown, [](unsigned char c) { return c < ' ' || c == 0x7F; }, ' ');
  return length < text.size() ? shown + "..." : shown;
}

}  // namespace tiervec
