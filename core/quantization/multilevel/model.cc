#include "core/quantization/multilevel/model.h"

#include "core/math/blas.h"
#include "core/quantization/multilevel/origins.h"

namespace tiervec {

std::size_t MultilevelModel::least_bytes(std::size_t dimension) {
  constexpr std::size_t kFloatsForAxis = 9;
  const std::size_t width = Rotation::width(dimension);
  return width * (Rotation::slice_width(dimension) + kMostCentres + kFloatsForAxis * sizeof(float)) + kPageBytes;
}

std::vector<std::byte> MultilevelModel::write() const {
  WireWriter out;
  out.list(origins).list(query_mean).list(centres.values).list(centres.units).list(centre_squares);
  out.list(projected_origins).list(coarse_variances).list(fine_variances);
  rotation.write(out);
  coarse.write(out);
  fine.write(out);
  return out.take();
}

MultilevelModel MultilevelModel::read(const CodeShape& shape, Bytes codebook) {
  WireReader in(codebook, "the codebook is damaged: it ends early");
  const auto floats = [&] { return in.list<std::vector<float>>(); };
  MultilevelModel model{shape, floats(), floats(), {in.list<std::vector<std::int8_t>>(), floats()}, floats()};
  model.projected_origins = floats();
  model.coarse_variances = floats();
  model.fine_variances = floats();
  const std::size_t width = model.width();
  const std::size_t origins = model.origin_count();
  const std::size_t centres = model.centre_count();
  if (origins == 0 || model.query_mean.size() != shape.dimension || centres % 4 != 0 || centres > kMostCentres ||
      model.centres.values.size() != centres * width || model.centre_squares.size() != centres ||
      model.projected_origins.size() != (origins > 1 ? origins * (width + centres) : 0) ||
      model.coarse_variances.size() != width || model.fine_variances.size() > width) {
    fail("the codebook is damaged: its parts do not fit together");
  }
  model.rotation = Rotation(in, shape.dimension);
  model.coarse = Level(in, width, model.coarse_words());
  model.fine = Level(in, width, model.fine_words());
  return model;
}

OffsetFinder::Offsets OffsetFinder::find(std::span<const float> points) const {
  const std::size_t dimension = model_.shape.dimension;
  const std::size_t width = model_.width();
  const std::size_t count = points.size() / dimension;
  Offsets offsets{std::vector<std::uint16_t>(count), std::vector<std::uint8_t>(count),
                  std::vector<float>(count * width)};
  std::vector<float> distances(model_.origin_count());
  for (std::size_t row = 0; row < count; ++row) {
    const std::span point = points.subspan(row * dimension, dimension);
    offsets.origins[row] = nearest_origin(model_.origins, point, distances);
    std::transform(point.begin(), point.end(), &model_.origins[offsets.origins[row] * dimension],
                   &offsets.rows[row * width], std::minus());
  }
  const std::size_t centres = model_.centre_count();
  std::vector<float> dots(count * centres);
  dot_products(offsets.rows, centres_, width, dots.data());
  for (std::size_t row = 0; row < count && centres > 0; ++row) {
    const std::span costs = std::span(dots).subspan(row * centres, centres);
    for (std::size_t i = 0; i < centres; ++i) costs[i] = model_.centre_squares[i] - 2 * costs[i];
    offsets.centres[row] = std::ranges::min_element(costs) - costs.begin();
    const std::span offset = std::span(offsets.rows).subspan(row * width, width);
    std::transform(offset.begin(), offset.end(), &centres_[offsets.centres[row] * width], offset.begin(), std::minus());
  }
  return offsets;
}

}  // namespace tiervec
