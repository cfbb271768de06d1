// JSON whose keys stay in the order in which they were added.
#pragma once

#include <nlohmann/json.hpp>

#include "core/base/checksum.h"
#include "core/base/error.h"

namespace tiervec {

using Json = nlohmann::ordered_json;

/// Bytes that are not UTF-8, as a file's name may hold, are replaced.
inline std::string one_line(const Json& json) { return json.dump(-1, ' ', false, Json::error_handler_t::replace); }

/// A short name that changes whenever the value does.
inline std::string digest_of(const Json& json) {
  const std::string text = one_line(json);
  return fmt::format("{:016x}", checksum_of(std::as_bytes(std::span(text))));
}

}  // namespace tiervec
