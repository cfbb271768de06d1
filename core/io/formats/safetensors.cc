// safetensors: the u64 length of a JSON header, the header, and the tensors at the offsets that it gives.
#include <nlohmann/json.hpp>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/formats/formats.h"

namespace tiervec {

std::map<std::string, std::optional<Matrix>> read_safetensors(const Path& path) {
  constexpr std::uint64_t kMostHeaderBytes = 100'000'000;  // the format's own limit
  constexpr Named<Scalar> kTypes[] = {{"F32", Scalar::kFloat32}, {"F16", Scalar::kFloat16}, {"BF16", Scalar::kBfloat16},
                                      {"F64", Scalar::kFloat64}, {"U8", Scalar::kUint8},    {"I8", Scalar::kInt8},
                                      {"I16", Scalar::kInt16},   {"U16", Scalar::kUint16},  {"I32", Scalar::kInt32},
                                      {"U32", Scalar::kUint32},  {"I64", Scalar::kInt64},   {"U64", Scalar::kUint64}};
  const Blob blob = Blob::map(path);
  require_header(path, blob, sizeof(std::uint64_t));
  const auto length = load<std::uint64_t>(blob.bytes.data());
  if (length > kMostHeaderBytes)
    refuse("{} is not a safetensors file: its header would have {} bytes", path.string(), length);
  require_header(path, blob, sizeof length + length);
  const Blob data = blob.from(sizeof length + length);
  std::map<std::string, std::optional<Matrix>> tensors;
  try {
    const nlohmann::json header = nlohmann::json::parse(blob.text().substr(sizeof length, length));
    const auto whole = [&](const nlohmann::json& number) {
      if (!number.is_number_unsigned()) refuse("{} is damaged: a size in its header is no whole number", path.string());
      return number.get<std::uint64_t>();
    };
    for (const auto& [name, tensor] : header.items()) {
      if (name == "__metadata__" || tensor.at("shape").size() != 2) continue;
      const auto* type = std::ranges::find(kTypes, tensor.at("dtype").get<std::string>(), &Named<Scalar>::name);
      std::optional<Matrix>& matrix = tensors[name];
      if (type == std::end(kTypes)) continue;
      const std::uint64_t begin = whole(tensor.at("data_offsets").at(0));
      const std::uint64_t end = whole(tensor.at("data_offsets").at(1));
      if (begin > end || end > data.bytes.size()) {
        refuse("{} is truncated: expected {} bytes after its header, found {}", path.string(), std::max(begin, end),
               data.bytes.size());
      }
      matrix = rows_after_header(path, {data.owner, data.bytes.subspan(begin, end - begin)}, 0,
                                 whole(tensor["shape"].at(0)), whole(tensor["shape"].at(1)), type->value);
    }
  } catch (const nlohmann::json::exception& error) {
    refuse("{} is damaged, or is not a safetensors file: {}", path.string(), error.what());
  }
  return tensors;
}

}  // namespace tiervec
