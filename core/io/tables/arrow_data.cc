#include "core/io/tables/arrow_data.h"

#include "core/io/text/text.h"

namespace tiervec {

nlohmann::json ArrowMessage::add_buffer(Bytes bytes) {
  constexpr std::size_t kAlignment = 8;
  const std::size_t start = body.size();
  body += text_of(bytes);
  body.resize(round_up(body.size(), kAlignment));
  return {start, bytes.size()};
}

ArrowData ArrowMessage::array(const nlohmann::json& description) const {
  ArrowData data{description.at("length"), description.at("offset")};
  for (const nlohmann::json& buffer : description.at("buffers"))
    data.buffers.push_back(buffer.is_null() ? nullptr : bytes_of(body).data() + buffer.at(0).get<std::size_t>());
  for (const nlohmann::json& child : description.at("children")) data.children.push_back(array(child));
  for (const nlohmann::json& values : description.at("dictionary")) data.dictionary.push_back(array(values));
  return data;
}

ArrowType arrow_type_of(const nlohmann::json& description) {
  ArrowType type{description.at("format"), description.at("name"), description.at("metadata")};
  for (const nlohmann::json& child : description.at("children")) type.children.push_back(arrow_type_of(child));
  for (const nlohmann::json& values : description.at("dictionary")) type.dictionary.push_back(arrow_type_of(values));
  return type;
}

}  // namespace tiervec
