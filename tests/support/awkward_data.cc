#include "tests/support/awkward_data.h"

#include <algorithm>
#include <iterator>
#include <random>

namespace tiervec::test {
namespace {

constexpr std::size_t kAwkwardQueries = 100;
constexpr std::size_t kAwkwardDimension = 64;

std::vector<float> normal_values(std::size_t count, unsigned seed) {
  std::mt19937 random(seed);
  std::normal_distribution<float> normal;
  std::vector<float> values(count);
  for (float& value : values) value = normal(random);
  return values;
}

/// Rows that take the centres in turn, each with noise of this deviation.
Vectors scattered(const std::vector<float>& centres, std::size_t dimension, std::size_t count, float deviation,
                  unsigned seed) {
  std::vector<float> values = normal_values(count * dimension, seed);
  for (std::size_t i = 0; i < values.size(); ++i) values[i] = centres[i % centres.size()] + deviation * values[i];
  return {values, dimension};
}

}  // namespace

std::vector<float> topic_values(std::size_t count, std::size_t dimension, unsigned seed) {
  constexpr std::size_t kHidden = 16;
  constexpr std::size_t kTopics = 20;
  const std::vector<float> mix = normal_values(kHidden * dimension, 1'000'000);
  const std::vector<float> topics = normal_values(kTopics * kHidden, 1'000'001);
  std::vector<float> hidden = normal_values(count * kHidden, 2 * seed);
  for (std::size_t i = 0; i < hidden.size(); ++i) hidden[i] += topics[i % topics.size()];
  std::vector<float> values = normal_values(count * dimension, 2 * seed + 1);
  for (std::size_t i = 0; i < values.size(); ++i) {
    values[i] /= 10;
    for (std::size_t j = 0; j < kHidden; ++j) {
      values[i] += hidden[i / dimension * kHidden + j] * mix[i % dimension * kHidden + j] / 4;
    }
  }
  return values;
}

AwkwardData far_minority(std::size_t count) {
  const auto marked_from = [](std::size_t first, std::size_t rows, unsigned seed) {
    std::vector<float> values = topic_values(rows, kAwkwardDimension, seed);
    for (std::size_t row = first; row < rows; ++row) values[row * kAwkwardDimension + 7] = -999;
    return Vectors(values, kAwkwardDimension);
  };
  return {marked_from(count - count / 5, count, 1), marked_from(0, kAwkwardQueries, 2)};
}

AwkwardData globe(std::size_t count, std::size_t town_size) {
  constexpr float kEarthRadius = 6371;
  std::vector<float> towns = normal_values(count / town_size * 3, 10);
  for (std::size_t at = 0; at < towns.size(); at += 3) normalise(std::span(towns).subspan(at, 3));
  for (float& value : towns) value *= kEarthRadius;
  return {scattered(towns, 3, count, 0.5F, 11), scattered(towns, 3, kAwkwardQueries, 0.5F, 12)};
}

AwkwardData near_duplicates(std::size_t groups, std::size_t ordinary) {
  const std::vector<float> originals = topic_values(groups, kAwkwardDimension, 3);
  std::vector<float> values = topic_values(ordinary, kAwkwardDimension, 6);
  const Vectors copies = scattered(originals, kAwkwardDimension, groups * 1000, 0.01F, 13);
  for (std::size_t row = 0; row < copies.count(); ++row) std::ranges::copy(copies.row(row), std::back_inserter(values));
  return {{values, kAwkwardDimension}, scattered(originals, kAwkwardDimension, kAwkwardQueries, 0.01F, 14)};
}

AwkwardData shifted_tail(std::size_t count, std::size_t unshifted, float shift) {
  const auto shifted_from = [&](std::size_t first, std::size_t rows, unsigned seed) {
    std::vector<float> values = topic_values(rows, kAwkwardDimension, seed);
    for (std::size_t i = first * kAwkwardDimension; i < values.size(); ++i) values[i] += shift;
    return Vectors(values, kAwkwardDimension);
  };
  return {shifted_from(unshifted, count, 4), shifted_from(0, kAwkwardQueries, 5)};
}

}  // namespace tiervec::test
