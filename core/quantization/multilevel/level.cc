#include "core/quantization/multilevel/level.h"

#include <cmath>
#include <numeric>

#include "core/math/sample.h"
#include "core/math/vectors.h"
#include "core/quantization/normal_rounding.h"

namespace tiervec {
namespace {

constexpr int kWordBits = 16;
constexpr int kMostFieldBits = 8;

struct Split {
  std::vector<std::uint8_t> bits;
  double gain = 0;
};

/// Shares a word between `bands` bands of `count` axes from `first` on. `sums` adds up the axes' importances.
Split split_word(std::span<const double> sums, std::size_t first, std::size_t count, std::size_t bands) {
  const auto importance = [&](std::size_t band) {
    return sums[std::min(first + (band + 1) * count, sums.size() - 1)] -
           sums[std::min(first + band * count, sums.size() - 1)];
  };
  Split split{std::vector<std::uint8_t>(bands, 1)};
  const auto gain_of = [&](std::size_t band) {
    const int bits = split.bits[band];
    return bits == kMostFieldBits ? -1 : importance(band) * (kNormalLosses[bits] - kNormalLosses[bits + 1]);
  };
  for (std::size_t given = bands; given < std::min<std::size_t>(kWordBits, bands * kMostFieldBits); ++given) {
    std::size_t best = 0;
    for (std::size_t band = 1; band < bands; ++band) best = gain_of(band) > gain_of(best) ? band : best;
    ++split.bits[best];
  }
  for (std::size_t band = 0; band < bands; ++band)
    split.gain += importance(band) * (1 - kNormalLosses[split.bits[band]]);
  return split;
}

/// The number of bands in each block, and their bits, that leave the least weighted error: a dynamic program over the
/// blocks and the first axis of each.
FieldLayout allocate_bits(std::span<const double> importances, std::size_t words) {
  std::vector<double> sums(importances.size() + 1);
  std::partial_sum(importances.begin(), importances.end(), sums.begin() + 1);
  const std::size_t blocks = divide_up(words, kWordBlock);
  const std::size_t starts = importances.size() / kWordBlock;
  const auto words_in = [&](std::size_t block) { return std::min(kWordBlock, words - block * kWordBlock); };
  const auto split_at = [&](std::size_t block, std::size_t start, std::size_t bands) {
    return split_word(sums, start * kWordBlock, words_in(block), bands);
  };
  std::vector<std::array<double, kWordBits + 1>> gains(starts);
  std::vector<double> later(starts + kWordBits);  // the most that the blocks after this one gain, from each start
  std::vector<std::uint8_t> chosen(blocks * starts);
  for (std::size_t block = blocks; block-- > 0;) {
    const bool is_new_width = block + 2 >= blocks;
    for (std::size_t start = 0; start < starts; ++start) {
      std::pair<double, std::uint8_t> best(-1, 0);
      for (std::size_t bands = 1; bands <= kWordBits && (bands - 1) * words_in(block) < (starts - start) * kWordBlock;
           ++bands) {
        if (is_new_width) gains[start][bands] = split_at(block, start, bands).gain;
        if (const double gain = gains[start][bands] + later[start + bands]; gain > best.first) best = {gain, bands};
      }
      std::tie(later[start], chosen[block * starts + start]) = best;
    }
  }
  FieldLayout layout;
  for (std::size_t block = 0, start = 0; block < blocks && start < starts; ++block) {
    layout.bands.push_back(chosen[block * starts + start]);
    std::ranges::copy(split_at(block, start, layout.bands.back()).bits, std::back_inserter(layout.bits));
    start += layout.bands.back();
  }
  return layout;
}

}  // namespace

Level::Level(std::span<const float> rows, std::span<const float> weights, std::size_t words) : words_(words) {
  const std::size_t width = weights.size();
  const std::vector<float> variances = column_mean_squares(rows, width);
  std::vector<double> importances(width);
  std::ranges::transform(variances, weights, importances.begin(), std::multiplies<double>());
  fields_ = allocate_bits(importances, words);
  lay_out(width);
  for (const Band& band : bands_) {
    fit_steps(band, rows, variances);
    costs_.push_back(std::accumulate(&weights[band.first], &weights[band.first] + band.count, 1e-20F) /
                     static_cast<float>(band.count));
    add_to(grid_, band, costs_.back());
  }
}

Level::Level(WireReader& in, std::size_t width, std::size_t words)
    : words_(words), fields_{in.list<std::vector<std::uint8_t>>(), in.list<std::vector<std::uint8_t>>()} {
  lay_out(width);
  const std::size_t axes = steps_.size();
  steps_ = in.list<std::vector<float>>();
  costs_ = in.list<std::vector<float>>();
  if (steps_.size() != axes || costs_.size() != bands_.size())
    fail("the codebook is damaged: it has {} steps for {} axes", steps_.size(), axes);
  for (std::size_t i = 0; i < bands_.size(); ++i) add_to(grid_, bands_[i], costs_[i]);
}

void Level::write(WireWriter& out) const { out.list(fields_.bands).list(fields_.bits).list(steps_).list(costs_); }

void Level::lay_out(std::size_t width) {
  bool fits = fields_.bands.size() <= divide_up(words_, kWordBlock) &&
              std::accumulate(fields_.bands.begin(), fields_.bands.end(), std::size_t{0}) == fields_.bits.size();
  std::size_t first = 0;
  for (std::size_t block = 0; fits && block < fields_.bands.size(); ++block) {
    for (int band = 0, shift = 0; fits && band < fields_.bands[block]; ++band) {
      const int bits = fields_.bits[bands_.size()];
      fits = bits >= 1 && bits <= kMostFieldBits && shift + bits <= kWordBits && first < width;
      bands_.push_back({first, std::min({kWordBlock, words_ - block * kWordBlock, width - first}), block, shift, bits});
      first += bands_.back().count;
      shift += bits;
    }
  }
  if (!fits) fail("the codebook is damaged: its fields do not fit the code");
  steps_.resize(first);
}

void Level::add_to(FieldGrid& grid, const Band& band, float cost) const {
  for (std::size_t i = 0; i < band.count; ++i) grid.add_axis(band.bits, steps_[band.first + i], cost);
}

// What an earlier level has left has heavier tails than a normal variable, so wider steps are tried too.
void Level::fit_steps(const Band& band, std::span<const float> rows, std::span<const float> variances) {
  constexpr std::array kWidenings = {0.9F, 1.0F, 1.1F, 1.25F, 1.45F, 1.7F, 2.0F};
  const std::span steps = std::span(steps_).subspan(band.first, band.count);
  for (std::size_t i = 0; i < steps.size(); ++i) {
    steps[i] = static_cast<float>(kNormalSteps[band.bits]) * std::sqrt(variances[band.first + i] + 1e-12F);
  }
  FieldGrid grid;
  add_to(grid, band, 1);
  std::array<std::int32_t, kWordBlock> fields{};
  const float widening = std::ranges::min(kWidenings, {}, [&](float tried) {
    double error = 0;
    for (std::size_t at = band.first; at < rows.size(); at += variances.size())
      error += grid.round(&rows[at], tried, fields.data());
    return error;
  });
  for (float& step : steps) step *= widening;
}

float Level::encode(std::span<float> left, std::span<float> values, std::byte* code) const {
  // A vector whose length lies along few axes would be clipped at the usual scale.
  constexpr std::array kScales = {1.0F, 1.2F, 1.7F, 3.0F, 8.0F};
  const float length = std::max(std::sqrt(squared_length(left)), 1e-20F);
  std::pair<float, float> best(INFINITY, length);
  std::vector<std::int32_t> fields(grid_.axes());
  for (const float scale : kScales) {
    const float error = grid_.round(left.data(), scale * length, fields.data());
    if (!(error < best.first)) break;
    best = {error, scale * length};
  }
  std::fill_n(code, 2 * words_, std::byte{0});
  std::ranges::fill(values, 0.0F);
  grid_.round(left.data(), best.second, fields.data());
  for (const Band& band : bands_) {
    const float zero = static_cast<float>(1 << (band.bits - 1)) - 0.5F;
    std::byte* const words = code + 2 * band.block * kWordBlock;
#pragma omp simd
    for (std::size_t i = 0; i < band.count; ++i) {
      const std::size_t axis = band.first + i;
      store(words + 2 * i, static_cast<std::uint16_t>(load<std::uint16_t>(words + 2 * i) | fields[axis] << band.shift));
      values[axis] = (static_cast<float>(fields[axis]) - zero) * steps_[axis];
      left[axis] -= best.second * values[axis];
    }
  }
  return best.second;
}

void Level::weigh(std::span<const float> coordinates, Weights& into) const {
  float largest = 1e-30F;
  float reach = 0;  // the most that a sum could come to
  for (const Band& band : bands_) {
    const auto top = static_cast<float>((1 << band.bits) - 1);
#pragma omp simd reduction(max : largest) reduction(+ : reach)
    for (std::size_t i = band.first; i < band.first + band.count; ++i) {
      const float size = std::abs(coordinates[i] * steps_[i]);
      largest = std::max(largest, size);
      reach += size * top;
    }
  }
  into.unit = std::max(largest / 32'000, reach / 2e9F);
  into.words.resize(bands_.size() * kWordBlock);
  const float inverse = 1 / into.unit;
  double centring = 0;
  std::int16_t* words = into.words.data();
  for (const Band& band : bands_) {
    int sum = 0;
#pragma omp simd reduction(+ : sum)
    for (std::size_t i = 0; i < band.count; ++i) {
      const int word = nearest_whole(coordinates[band.first + i] * steps_[band.first + i] * inverse);
      words[i] = static_cast<std::int16_t>(word);
      sum += word;
    }
    centring += sum * (0.5 - (1 << (band.bits - 1)));
    words += kWordBlock;
  }
  into.centring = static_cast<float>(centring);
}

void Level::dots(const Weights& weights, std::span<const std::byte* const> codes, float* out) const {
  field_dots(fields_, weights.words.data(), codes, out);
  for (std::size_t i = 0; i < codes.size(); ++i) out[i] = (out[i] + weights.centring) * weights.unit;
}

}  // namespace tiervec
