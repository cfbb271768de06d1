// Arrow's types and arrays as its C data interface describes them, and the messages in which they pass to and from
// python/tiervec/_arrow.py.
#pragma once

#include <map>
#include <nlohmann/json.hpp>
#include <string>
#include <vector>

#include "core/base/bytes.h"

namespace tiervec {

struct ArrowType {
  std::string format;  ///< Such as "l" for int64. For a dictionary, that of its keys.
  std::string name;
  std::map<std::string, std::string> metadata;
  std::vector<ArrowType> children;
  std::vector<ArrowType> dictionary;  ///< At most one.

  std::string metadata_of(const std::string& key) const { return metadata.contains(key) ? metadata.at(key) : ""; }
};

/// It does not own its buffers.
struct ArrowData {
  std::int64_t length = 0;
  std::int64_t offset = 0;
  std::vector<const std::byte*> buffers;
  std::vector<ArrowData> children;
  std::vector<ArrowData> dictionary;  ///< At most one.
};

// Keys of a field's metadata, by which an export says what Arrow's types cannot.
inline constexpr const char* kUseKey = "tiervec.use";        ///< "ids" or "attribute"
inline constexpr const char* kTypeKey = "tiervec.type";      ///< "bfloat16" of float32, or "timestamp" of text
inline constexpr const char* kMetricKey = "tiervec.metric";  ///< of the vectors
inline constexpr const char* kOriginKey = "tiervec.origin";  ///< of the ids: the column that they first came from
inline constexpr const char* kFaultKey = "tiervec.fault";    ///< why a frame's column could not be handed over

/// An array's buffers lie in the body, and the head has where each starts and how long it is.
struct ArrowMessage {
  nlohmann::json head = nlohmann::json::object();
  std::string body;

  std::string head_text() const { return head.dump(-1, ' ', false, nlohmann::json::error_handler_t::replace); }

  /// Returns its description for the head.
  nlohmann::json add_buffer(Bytes bytes);
  ArrowData array(const nlohmann::json& description) const;
};

ArrowType arrow_type_of(const nlohmann::json& description);

}  // namespace tiervec
