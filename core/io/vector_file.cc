#include "core/io/vector_file.h"

#include <algorithm>
#include <cmath>

#include "core/base/error.h"
#include "core/io/shards.h"
#include "core/math/vectors.h"

namespace tiervec {
namespace {

/// A float may be rounded; an integer may not.
bool holds(ElementType type, float value) {
  switch (type) {
    case ElementType::kUint8:
      return value >= 0 && value <= 255 && value == std::trunc(value);
    case ElementType::kInt8:
      return value >= -128 && value <= 127 && value == std::trunc(value);
    case ElementType::kFloat16:
      return std::abs(value) <= 65504;
    default:
      return std::isfinite(value);
  }
}

Matrix converted(const Path& path, const Matrix& from, ElementType type) {
  std::vector<float> values(from.columns);
  const Blob stored =
      Blob::of_rows(from.rows, from.columns * element_bytes(type), [&](std::size_t row, std::byte* into) {
        row_to_floats(from, row, values);
        for (const float value : values) {
          if (!holds(type, value))
            refuse("{}, row {}: {} cannot hold the value {}", path.string(), row, name_of(type), value);
        }
        from_floats(values, type, into);
      });
  note_once(fmt::format("{}: {} is converted to {}", path.string(), name_of(from.scalar), name_of(type)));
  return {stored, from.rows, from.columns, scalar_of(type)};
}

}  // namespace

VectorFile VectorFile::open(const Path& path, Role role, std::optional<ElementType> type, const ColumnChoice& choice) {
  return of(path.string(), read_shards(path, role, type, choice), role == Role::kBase ? type : std::nullopt);
}

VectorFile VectorFile::of(const std::string& name, VectorTable table, std::optional<ElementType> type) {
  const auto content = std::make_shared<VectorTable>(std::move(table));
  Matrix& matrix = content->matrix;
  if (matrix.columns == 0 || matrix.columns > kMaxDimension) {
    refuse("{} has dimension {}; it must be from 1 to {}", name, matrix.columns, kMaxDimension);
  }
  const ElementType natural = element_type_of(matrix.scalar).value_or(ElementType::kFloat32);
  const ElementType wanted = type.value_or(natural);
  if (matrix.scalar != scalar_of(wanted)) matrix = converted(name, matrix, wanted);
  VectorFile file;
  file.content_ = content;
  file.view_ = {matrix.row(0), matrix.rows, matrix.columns, wanted, matrix.gap_bytes == 0 ? 0 : matrix.stride()};
  return file;
}

std::span<const VectorId> VectorFile::ids_to_insert(const std::function<bool(VectorId)>& is_taken) const {
  if (content_->doubt.empty()) return ids();
  VectorId next = 0;
  if (content_->are_ids_row_labels && std::ranges::all_of(ids(), [&](VectorId id) { return id == next++; })) return {};
  if (const auto taken = std::ranges::find_if(ids(), is_taken); taken != ids().end())
    refuse("the index has the id {} already, and {}", *taken, content_->doubt);
  return ids();
}

}  // namespace tiervec
