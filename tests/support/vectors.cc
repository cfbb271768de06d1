#include "tests/support/vectors.h"

#include <algorithm>
#include <cmath>
#include <random>

namespace tiervec::test {

Vectors::Vectors(const std::vector<float>& values, std::size_t dimension, ElementType type)
    : bytes_(values.size() * element_bytes(type)), dimension_(dimension), type_(type) {
  from_floats(values, type, bytes_.data());
}

std::vector<float> Vectors::row(std::size_t row) const {
  std::vector<float> values(dimension_);
  to_floats(row_of(view(), row), type_, values);
  return values;
}

std::vector<float> random_values(std::size_t count, std::size_t dimension, unsigned seed) {
  constexpr std::size_t kLatent = 8;
  std::normal_distribution<float> normal;
  std::mt19937 random(dimension);
  std::vector<float> basis(kLatent * dimension);
  for (float& value : basis) value = 6 * normal(random);
  random.seed(seed + 1'000'000);
  std::vector<float> values;
  for (std::size_t row = 0; row < count; ++row) {
    std::array<float, kLatent> latent{};
    for (float& value : latent) value = normal(random);
    for (std::size_t i = 0; i < dimension; ++i) {
      float value = 64 + normal(random);
      for (std::size_t j = 0; j < kLatent; ++j) value += latent[j] * basis[i * kLatent + j];
      values.push_back(std::clamp(value, 1.0F, 127.0F));
    }
  }
  return values;
}

double reference_distance(Metric metric, const std::vector<float>& a, const std::vector<float>& b) {
  double l2 = 0;
  double dot = 0;
  double a_norm = 0;
  double b_norm = 0;
  for (std::size_t i = 0; i < a.size(); ++i) {
    const double x = a[i];
    const double y = b[i];
    l2 += (x - y) * (x - y);
    dot += x * y;
    a_norm += x * x;
    b_norm += y * y;
  }
  if (metric == Metric::kL2) return l2;
  return metric == Metric::kInnerProduct ? dot : 1 - dot / std::sqrt(a_norm * b_norm);
}

std::vector<std::pair<double, VectorId>> brute_force(const Vectors& base, const std::vector<float>& query,
                                                     Metric metric) {
  const double sign = metric == Metric::kInnerProduct ? -1 : 1;
  std::vector<std::pair<double, VectorId>> all;
  for (std::size_t row = 0; row < base.count(); ++row) {
    all.emplace_back(sign * reference_distance(metric, query, base.row(row)), row);
  }
  std::sort(all.begin(), all.end());
  for (auto& pair : all) pair.first *= sign;
  return all;
}

}  // namespace tiervec::test
