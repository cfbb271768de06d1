// Seeded test vectors, and the plain arithmetic that results are checked against.
#pragma once

#include <array>
#include <utility>
#include <vector>

#include "core/math/vectors.h"

namespace tiervec::test {

inline constexpr std::array kAllTypes = {ElementType::kFloat32, ElementType::kFloat16, ElementType::kBfloat16,
                                         ElementType::kUint8, ElementType::kInt8};
inline constexpr std::array kAllMetrics = {Metric::kL2, Metric::kInnerProduct, Metric::kCosine};

/// Owns rows of one element type.
class Vectors {
 public:
  Vectors(const std::vector<float>& values, std::size_t dimension, ElementType type = ElementType::kFloat32);

  VectorView view() const { return {bytes_.data(), count(), dimension_, type_}; }
  std::size_t count() const { return bytes_.size() / (dimension_ * element_bytes(type_)); }
  std::vector<float> row(std::size_t row) const;

 private:
  std::vector<std::byte> bytes_;
  std::size_t dimension_;
  ElementType type_;
};

/// Values from 1 to 127, near a subspace of at most eight dimensions that depends on the dimension alone, so that
/// neighbours mean something and sets of different seeds are alike.
std::vector<float> random_values(std::size_t count, std::size_t dimension, unsigned seed);

inline Vectors random_vectors(std::size_t count, std::size_t dimension, unsigned seed,
                              ElementType type = ElementType::kFloat32) {
  return {random_values(count, dimension, seed), dimension, type};
}

/// In doubles and in users' units.
double reference_distance(Metric metric, const std::vector<float>& a, const std::vector<float>& b);

/// Every row's (distance, row), best first.
std::vector<std::pair<double, VectorId>> brute_force(const Vectors& base, const std::vector<float>& query,
                                                     Metric metric);

}  // namespace tiervec::test
