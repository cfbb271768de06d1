// Builds the bytes of small data files, and reads vectors back as plain numbers.
#pragma once

#include <string>
#include <vector>

#include "core/io/vector_file.h"
#include "core/math/vectors.h"
#include "tests/support/scratch.h"

namespace tiervec::test {

using Rows = std::vector<std::vector<float>>;

template <typename T>
std::string raw(const std::vector<T>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)};
}

inline std::string u32(const std::vector<std::uint32_t>& values) { return raw(values); }
inline std::string i32(const std::vector<std::int32_t>& values) { return raw(values); }
inline std::string f32(const std::vector<float>& values) { return raw(values); }

inline std::string npy(std::string_view type, std::string_view shape, bool by_columns = false, char version = 1) {
  const std::string dictionary = "{'descr': '" + std::string(type) +
                                 "', 'fortran_order': " + (by_columns ? "True" : "False") +
                                 ", 'shape': " + std::string(shape) + ", }\n";
  const std::string length = u32({static_cast<std::uint32_t>(dictionary.size())}).substr(0, version == 1 ? 2 : 4);
  return std::string("\x93NUMPY") + version + '\0' + length + dictionary;
}

inline Rows rows_of(const VectorFile& file) {
  const VectorView& view = file.view();
  Rows rows(view.count, std::vector<float>(view.dimension));
  for (std::size_t row = 0; row < view.count; ++row) to_floats(row_of(view, row), view.type, rows[row]);
  return rows;
}

class FileTest : public testing::Test {
 protected:
  VectorFile open(std::string_view name, std::string_view content, std::optional<ElementType> type = {}) const {
    return VectorFile::open(scratch_.write(name, content), Role::kBase, type);
  }

  std::string refusal(std::string_view name, std::string_view content, std::optional<ElementType> type = {}) const {
    return message_of([&] { open(name, content, type); });
  }

  Scratch scratch_;
};

}  // namespace tiervec::test
