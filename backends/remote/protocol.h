// The handshake: the client sends a Hello, and the server answers with an Offer. docs/options.md gives the bytes.
// The connection then stays open and silent, so that each side learns when the other has gone.
#pragma once

#include <array>
#include <string>

#include "backends/sections.h"
#include "core/base/wire.h"

namespace tiervec {

inline constexpr std::size_t kMostTokenBytes = 256;
inline constexpr std::size_t kMostOfferBytes = 1 << 20;

/// Of one size, so that a stranger cannot make the server allocate. Text is padded with zeros.
struct Hello {
  std::array<char, 8> magic{'T', 'I', 'E', 'R', 'V', 'E', 'C', 'R'};
  std::uint64_t version = 1;
  std::array<char, 8> scheme{};
  std::array<char, kMostTokenBytes> token{};

  static Hello of(std::string_view scheme, std::string_view token);
};

struct Offer {
  std::string refusal;                ///< Where it is not empty, nothing else is set.
  std::uint64_t pool_bytes = 0;       ///< 0 where an index is served.
  std::vector<SectionFile> sections;  ///< Of the index, end to end, without their paths.
  std::string ticket;                 ///< What the transport needs to reach the memory.
};

/// With the magic and the length in front.
std::string encode(const Offer& offer);
Offer decode_offer(std::string_view body);

/// From `file`, or else the file that TIERVEC_TOKEN_FILE names, or else TIERVEC_TOKEN. Empty where there is none.
std::string find_token(const Path& file = {});

inline WireReader read_answer(std::string_view bytes) { return {bytes_of(bytes), "the server's answer is malformed"}; }

}  // namespace tiervec
