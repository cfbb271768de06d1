#include "core/io/formats/zip.h"

#define ZLIB_CONST
#include <zlib.h>

#include <algorithm>
#include <memory>

#include "core/base/error.h"
#include "core/os/spool.h"

namespace tiervec {
namespace {

constexpr std::uint32_t kLocalSignature = 0x04034b50;
constexpr std::uint32_t kCentralSignature = 0x02014b50;
constexpr std::uint32_t kEnd64Signature = 0x06064b50;
constexpr std::uint32_t kLocatorSignature = 0x07064b50;
constexpr std::uint32_t kEndSignature = 0x06054b50;
constexpr std::size_t kLocalHeaderBytes = 30;
constexpr std::uint32_t kSeeZip64 = 0xFFFF'FFFF;
constexpr std::uint16_t kZip64Tag = 1;
constexpr std::uint16_t kZip64Version = 45;
constexpr std::uint16_t kFirstDayOf1980 = 0x21;
constexpr int kRawDeflate = -MAX_WBITS;
constexpr int kGzip = MAX_WBITS + 16;

Blob inflated(const Path& path, Bytes compressed, int window_bits, std::uint64_t most_bytes) {
  constexpr std::size_t kStepBytes = 1 << 16;
  z_stream stream{};
  if (inflateInit2(&stream, window_bits) != Z_OK) fail("cannot start zlib to read {}", path.string());
  const std::unique_ptr<z_stream, int (*)(z_stream*)> closer(&stream, inflateEnd);
  std::vector<std::byte> step(kStepBytes);
  Spool plain;
  while (plain.size() <= most_bytes) {
    const std::size_t offered = std::min(compressed.size(), kStepBytes);
    PageWindow::touch(compressed.data());
    stream.next_in = reinterpret_cast<const Bytef*>(compressed.data());
    stream.avail_in = offered;
    stream.next_out = reinterpret_cast<Bytef*>(step.data());
    stream.avail_out = kStepBytes;
    const int status = inflate(&stream, Z_NO_FLUSH);
    compressed = compressed.subspan(offered - stream.avail_in);
    plain.append(Bytes(step).first(kStepBytes - stream.avail_out));
    if (status == Z_STREAM_END && compressed.empty()) break;
    if (status == Z_STREAM_END) {
      inflateReset(&stream);  // gzip files may be joined end to end
    } else if (status != Z_OK) {
      refuse("{} is {}: its compressed data breaks off after {} bytes", path.string(),
             status == Z_BUF_ERROR ? "truncated" : "damaged", plain.size());
    }
  }
  return Blob::of(plain.finish());
}

std::uint32_t crc_after(std::uint32_t crc, Bytes bytes) {
  for (std::size_t length = 0; !bytes.empty(); bytes = bytes.subspan(length)) {
    length = std::min<std::size_t>(bytes.size(), 1 << 20);
    PageWindow::touch(bytes.data());
    crc = crc32_z(crc, reinterpret_cast<const Bytef*>(bytes.data()), length);
  }
  return crc;
}

template <typename... Fields>
std::string packed(Fields... fields) {
  std::string bytes;
  (bytes.append(reinterpret_cast<const char*>(&fields), sizeof fields), ...);
  return bytes;
}

}  // namespace

Blob gunzip(const Path& path, Bytes compressed, std::uint64_t most_bytes) {
  return inflated(path, compressed, kGzip, most_bytes);
}

Blob ZipEntry::head(const Path& path, std::uint64_t bytes) const {
  return is_deflated ? inflated(path, packed.bytes, kRawDeflate, bytes) : packed;
}

Blob ZipEntry::content(const Path& path) const {
  const PageWindow window;
  Blob whole = head(path, plain_bytes);
  if (crc_after(0, whole.bytes) != crc) refuse("{} is damaged: the checksum of {} is wrong", path.string(), name);
  return whole;
}

std::optional<Blob> find_in_zip(const Path& path, const Blob& archive, std::string_view name) {
  const std::vector<ZipEntry> entries = list_zip(path, archive);
  const auto found = std::ranges::find(entries, name, &ZipEntry::name);
  return found != entries.end() ? std::optional(found->content(path)) : std::nullopt;
}

std::vector<ZipEntry> list_zip(const Path& path, const Blob& archive) {
  std::vector<ZipEntry> entries;
  if (!archive.text().starts_with("PK")) refuse("{} is not an npz file: it is no ZIP archive", path.string());
  for (Blob rest = archive;;) {
    const auto require = [&](std::uint64_t bytes) {
      if (bytes <= rest.bytes.size()) return;
      refuse("{} is truncated: expected {} more bytes, found {}", path.string(), bytes, rest.bytes.size());
    };
    require(sizeof kLocalSignature);
    const std::byte* header = rest.bytes.data();
    if (load<std::uint32_t>(header) != kLocalSignature) return entries;
    require(kLocalHeaderBytes);
    const auto method = load<std::uint16_t>(header + 8);
    const bool encrypted_or_streamed = (load<std::uint16_t>(header + 6) & 0b1001) != 0;
    if (encrypted_or_streamed || (method != 0 && method != Z_DEFLATED)) {
      refuse("{} is a kind of ZIP archive that is not read; save it to a file with numpy.savez", path.string());
    }
    std::uint64_t packed_bytes = load<std::uint32_t>(header + 18);
    std::uint64_t plain_bytes = load<std::uint32_t>(header + 22);
    const std::size_t name_bytes = load<std::uint16_t>(header + 26);
    const std::size_t extra_bytes = load<std::uint16_t>(header + 28);
    require(kLocalHeaderBytes + name_bytes + extra_bytes);
    const std::byte* extra = header + kLocalHeaderBytes + name_bytes;
    if (extra_bytes >= 20 && load<std::uint16_t>(extra) == kZip64Tag) {
      plain_bytes = load<std::uint64_t>(extra + 4);
      packed_bytes = load<std::uint64_t>(extra + 12);
    }
    const std::string_view name = rest.text().substr(kLocalHeaderBytes, name_bytes);
    rest = rest.from(kLocalHeaderBytes + name_bytes + extra_bytes);
    require(packed_bytes);
    entries.push_back({std::string(name),
                       {rest.owner, rest.bytes.first(packed_bytes)},
                       method == Z_DEFLATED,
                       plain_bytes,
                       load<std::uint32_t>(header + 14)});
    rest = rest.from(packed_bytes);
  }
}

void write_zip(OutputFile& out, std::span<const ZipMember> members) {
  using U16 = std::uint16_t;
  using U32 = std::uint32_t;
  using U64 = std::uint64_t;
  std::string directory;
  for (const ZipMember& member : members) {
    const U64 size = member.header.size() + member.body.size();
    const U32 crc = crc_after(crc_after(0, bytes_of(member.header)), member.body);
    // Version, flags, method, time, date, CRC, both sizes, and the name's length.
    const std::string shared = packed(kZip64Version, U16{0}, U16{0}, U16{0}, kFirstDayOf1980, crc, kSeeZip64, kSeeZip64,
                                      static_cast<U16>(member.name.size()));
    // Then the lengths of extra field and comment, the disk, two kinds of attributes, and the offset.
    directory += packed(kCentralSignature, kZip64Version) + shared +
                 packed(U16{28}, U16{0}, U16{0}, U16{0}, U32{0}, kSeeZip64) + member.name +
                 packed(kZip64Tag, U16{24}, size, size, out.size());
    out.append(bytes_of(packed(kLocalSignature) + shared + packed(U16{20}) + member.name +
                        packed(kZip64Tag, U16{16}, size, size) + member.header));
    out.append(member.body);
  }
  const U64 count = members.size();
  const U64 start = out.size();
  const U64 length = directory.size();
  directory += packed(kEnd64Signature, U64{44}, kZip64Version, kZip64Version, U64{0}, count, count, length, start);
  directory += packed(kLocatorSignature, U32{0}, start + length, U32{1});
  directory += packed(kEndSignature, U32{0}, static_cast<U16>(count), static_cast<U16>(count), static_cast<U32>(length),
                      static_cast<U32>(std::min<U64>(start, kSeeZip64)), U16{0});
  out.append(bytes_of(directory));
}

}  // namespace tiervec
