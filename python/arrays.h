// Vectors, ids and paths between NumPy and the library.
#pragma once

#include <nanobind/nanobind.h>
#include <nanobind/ndarray.h>

#include <filesystem>
#include <memory>

#include "tiervec/types.h"

namespace tiervec::python {

namespace nb = nanobind;

using Rows = nb::ndarray<nb::ro, nb::ndim<2>, nb::device::cpu>;
using IdArray = nb::ndarray<const VectorId, nb::ndim<1>, nb::c_contig, nb::device::cpu>;

/// NumPy cannot lend bfloat16, so it comes as uint16.
inline ElementType type_of(const Rows& rows) {
  if (rows.dtype() == nb::dtype<float>()) return ElementType::kFloat32;
  if (rows.dtype() == nb::dtype<std::uint8_t>()) return ElementType::kUint8;
  if (rows.dtype() == nb::dtype<std::int8_t>()) return ElementType::kInt8;
  return rows.dtype() == nb::dtype<std::uint16_t>() ? ElementType::kBfloat16 : ElementType::kFloat16;
}

inline VectorView vectors_in(const Rows& rows) {
  const std::size_t stride = rows.shape(0) > 1 ? rows.stride(0) * rows.itemsize() : 0;
  return {rows.data(), rows.shape(0), rows.shape(1), type_of(rows), stride};
}

inline std::span<const VectorId> ids_in(const IdArray& ids) { return {ids.data(), ids.size()}; }

inline std::filesystem::path path_in(const nb::bytes& name) { return std::string(name.c_str(), name.size()); }

/// An array that takes over the values' memory.
template <typename T>
nb::ndarray<nb::numpy, T> array_of(std::vector<T> values, std::initializer_list<std::size_t> shape) {
  auto owned = std::make_unique<std::vector<T>>(std::move(values));
  owned->reserve(1);  // NumPy wants an address even for no values
  const nb::capsule owner(owned.get(), [](void* held) noexcept { delete static_cast<std::vector<T>*>(held); });
  return {owned.release()->data(), shape, owner};
}

template <typename T>
nb::ndarray<nb::numpy, T> flat_array_of(std::vector<T> values) {
  const std::size_t count = values.size();
  return array_of(std::move(values), {count});
}

}  // namespace tiervec::python
