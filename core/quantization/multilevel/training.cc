// Learns a MultilevelModel, part by part.
#include <cmath>

#include "core/math/blas.h"
#include "core/math/kmeans.h"
#include "core/math/sample.h"
#include "core/quantization/multilevel/model.h"
#include "core/quantization/multilevel/origins.h"

namespace tiervec {
namespace {

constexpr std::size_t kOriginRows = 16'384;
constexpr std::size_t kAxisRows = 8192;
constexpr std::size_t kStepRows = 3072;
constexpr std::size_t kRowsForCentre = 32;
constexpr std::size_t kCentreIterations = 6;

std::vector<float> sample_of(const VectorView& vectors, Metric metric, std::size_t wanted, std::uint64_t seed) {
  return load_rows(vectors, sample_rows(vectors.count, wanted, seed), metric);
}

/// Each vector has a scale of its own, so only directions count, and no outlier draws the axes to itself.
std::vector<float> directions(std::vector<float> rows, std::size_t width) {
  for (std::size_t at = 0; at < rows.size(); at += width) normalise(std::span(rows).subspan(at, width));
  return rows;
}

/// Origins that the codebook has no room for take up to an eighth of the codes' bytes.
MultilevelModel with_origins(const Training& training) {
  CodeShape shape = training.shape;
  const std::size_t count = std::max<std::size_t>(training.vectors.count, 1);
  std::size_t& shortened = shape.fine_bytes > 0 ? shape.fine_bytes : shape.code_bytes;
  const std::size_t least = shape.fine_bytes > 0 ? MultilevelModel::kLeastFineBytes : MultilevelModel::kLeastCodeBytes;
  const std::size_t lendable =
      training.may_shorten ? std::min(shortened - least, (shape.code_bytes + shape.fine_bytes) / 16 * 2) : 0;
  const std::uint64_t spare =
      training.codebook_bytes -
      std::min<std::uint64_t>(training.codebook_bytes, MultilevelModel::least_bytes(shape.dimension));
  const std::size_t each = MultilevelModel::origin_bytes(shape.dimension);
  const std::size_t most =
      std::min<std::uint64_t>(MultilevelModel::kMostOrigins, spare / each + lendable * count / each);
  std::vector<float> origins = find_origins(sample_of(training.vectors, shape.metric, kOriginRows, training.seed),
                                            shape.dimension, most, training.seed, training.pool);
  const std::uint64_t taken = origins.size() > shape.dimension ? origins.size() / shape.dimension * each : 0;
  shortened -= round_up(divide_up(taken - std::min(taken, spare), count), 2);
  return {shape, std::move(origins)};
}

void train_centres(MultilevelModel& model, std::span<const float> sample, const Training& training) {
  const std::size_t width = model.width();
  const std::vector<float> offsets = OffsetFinder(model).find(sample).rows;
  const std::size_t count = std::min(MultilevelModel::kMostCentres, offsets.size() / width / kRowsForCentre) / 4 * 4;
  if (count == 0) return;
  model.centres = ByteRows::of(kmeans(offsets, width, {count, kCentreIterations, training.seed}, training.pool), width);
  const std::vector<float> centres = model.centres.restored();
  for (std::size_t i = 0; i < count; ++i)
    model.centre_squares.push_back(squared_length(std::span(centres).subspan(i * width, width)));
}

/// The directions that an offset's error is multiplied by. It sets the mean query, where that is used.
std::vector<float> query_directions(MultilevelModel& model, const OffsetFinder& finder, const Training& training) {
  const std::size_t dimension = model.shape.dimension;
  model.query_mean.resize(dimension);
  if (training.queries.count == 0) return {};
  const std::vector<float> queries = sample_of(training.queries, model.shape.metric, kAxisRows, training.seed);
  if (model.shape.metric != Metric::kInnerProduct) return directions(finder.find(queries).rows, model.width());
  model.query_mean = column_medians(queries, dimension);
  std::vector<float> offsets(queries.size() / dimension * model.width());
  for (std::size_t i = 0; i < queries.size(); ++i)
    offsets[i / dimension * model.width() + i % dimension] = queries[i] - model.query_mean[i % dimension];
  return directions(std::move(offsets), model.width());
}

void project_origins(MultilevelModel& model, std::span<const float> centres) {
  const std::size_t width = model.width();
  const std::size_t dimension = model.shape.dimension;
  std::vector<float> padded(model.origin_count() * width);
  for (std::size_t i = 0; i < model.origins.size(); ++i)
    padded[i / dimension * width + i % dimension] = model.origins[i];
  const std::vector<float> along_axes = model.rotation.apply(model.rotation.axes(), padded);
  const std::size_t stride = width + model.centre_count();
  model.projected_origins.resize(model.origin_count() * stride);
  for (std::size_t i = 0; i < model.origin_count(); ++i) {
    float* out = std::copy_n(&along_axes[i * width], width, &model.projected_origins[i * stride]);
    dot_products(std::span(padded).subspan(i * width, width), centres, width, out);
  }
}

/// Leaves in each row what the level misses of it, for a code of the scale 1.
void subtract_codes(const Level& level, std::size_t words, std::span<float> rows, std::size_t width) {
  std::vector<float> values(width);
  std::vector<std::byte> code(2 * words);
  for (std::size_t at = 0; at < rows.size(); at += width) {
    const std::span row = rows.subspan(at, width);
    const float scale = level.encode(row, values, code.data());
    for (float& value : row) value /= scale;
  }
}

/// `rows` are coordinates, of length 1.
void train_levels(MultilevelModel& model, std::vector<float> rows, std::span<const float> queries) {
  const std::size_t width = model.width();
  // An axis's error is multiplied by a query's offset along it. Between near vectors, the variance of that goes about
  // as the root of the axis's own.
  std::vector<float> weights =
      column_mean_squares(queries.empty() ? rows : model.rotation.apply(model.rotation.axes(), queries), width);
  if (queries.empty())
    std::ranges::transform(weights, weights.begin(), [](float variance) { return std::sqrt(variance); });
  model.coarse = Level(rows, weights, model.coarse_words());
  subtract_codes(model.coarse, model.coarse_words(), rows, width);
  model.coarse_variances = column_mean_squares(rows, width);
  if (model.fine_words() == 0) return;
  rows = directions(std::move(rows), width);
  model.fine = Level(rows, weights, model.fine_words());
  subtract_codes(model.fine, model.fine_words(), rows, width);
  model.fine_variances = column_mean_squares(directions(std::move(rows), width), width);
}

}  // namespace

bool MultilevelModel::finds_groups(const Training& training) { return with_origins(training).origin_count() > 1; }

MultilevelModel MultilevelModel::train(const Training& training) {
  MultilevelModel model = with_origins(training);
  const VectorView& vectors = training.vectors;
  const CodeShape& shape = model.shape;
  const std::size_t width = model.width();
  std::vector<float> sample = sample_of(vectors, shape.metric, kAxisRows, training.seed);
  train_centres(model, sample, training);
  const OffsetFinder finder(model);
  const std::vector<float> queries = query_directions(model, finder, training);
  sample = directions(finder.find(sample).rows, width);
  model.rotation = Rotation(sample, queries, shape.dimension);
  if (model.origin_count() > 1) project_origins(model, finder.centres());
  // Centres and axes suit their own sample too well, so the steps are learnt from another.
  sample = finder.find(sample_of(vectors, shape.metric, kStepRows, training.seed + 1)).rows;
  train_levels(model, directions(model.rotation.apply(model.rotation.dual_axes(), sample), width), queries);
  return model;
}

}  // namespace tiervec
