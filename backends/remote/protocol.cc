#include "backends/remote/protocol.h"

#include <algorithm>
#include <cerrno>
#include <cstdlib>

#include "core/base/error.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

std::string_view from_environment(const char* name) {
  const char* value = std::getenv(name);
  return value != nullptr ? value : "";
}

/// A server's words go to the user's terminal.
std::string printable(std::string text) {
  std::ranges::replace_if(
      text, [](char letter) { return static_cast<unsigned char>(letter) - 0x20U >= 0x5FU; }, '?');
  return text;
}

}  // namespace

Hello Hello::of(std::string_view scheme, std::string_view token) {
  if (token.size() > kMostTokenBytes) refuse("a token may have {} bytes, not {}", kMostTokenBytes, token.size());
  Hello hello;
  scheme.copy(hello.scheme.data(), hello.scheme.size());
  token.copy(hello.token.data(), hello.token.size());
  return hello;
}

std::string encode(const Offer& offer) {
  WireWriter body;
  body.list(offer.refusal).number(offer.pool_bytes).list(offer.ticket).number(offer.sections.size());
  for (const SectionFile& section : offer.sections)
    body.list(section.name).number(section.size).number(section.checksum);
  return WireWriter().number(load<std::uint64_t>(Hello().magic.data())).list(body.take()).as_string();
}

Offer decode_offer(std::string_view body) {
  WireReader reader = read_answer(body);
  Offer offer{.refusal = printable(reader.text()), .pool_bytes = reader.number()};
  offer.ticket = reader.text();
  for (std::uint64_t left = reader.number(); left > 0; --left) {
    offer.sections.push_back({printable(reader.text()), {}, reader.number(), reader.number()});
  }
  return offer;
}

std::string find_token(const Path& file) {
  constexpr std::string_view kBlank = " \t\r\n";
  const Path path = file.empty() ? Path(from_environment("TIERVEC_TOKEN_FILE")) : file;
  std::string token = path.empty() ? std::string(from_environment("TIERVEC_TOKEN")) : read_text(path, 4096);
  token.erase(token.find_last_not_of(kBlank) + 1);
  token.erase(0, token.find_first_not_of(kBlank));
  if (token.empty() && !path.empty()) refuse("the token file {} is empty", path.string());
  return token;
}

}  // namespace tiervec
