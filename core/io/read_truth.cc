#include <algorithm>

#include "core/base/error.h"
#include "core/io/formats/formats.h"
#include "core/io/formats/zip.h"
#include "core/io/neighbours.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

Neighbours truth_of(const Path& path, const Matrix& ids, const std::optional<Matrix>& distances = {}) {
  Neighbours truth;
  truth.ids = integers_of(path, ids);
  for (std::size_t query = 1; query <= ids.rows; ++query) truth.starts.push_back(query * ids.columns);
  for (VectorId& id : truth.ids) {
    if (ids.scalar == Scalar::kUint32 && id == 0xFFFF'FFFF) id = kNoId;
    if (id < kNoId) refuse("{} is not a truth file: it holds the id {}", path.string(), id);
  }
  if (!distances) return truth;
  if (distances->rows != ids.rows || distances->columns != ids.columns) {
    refuse("{} has {} x {} ids but {} x {} distances", path.string(), ids.rows, ids.columns, distances->rows,
           distances->columns);
  }
  truth.distances = floats_of(*distances);
  return truth;
}

void divide_into_ranges(const Path& path, Neighbours& truth, const std::vector<std::int64_t>& starts) {
  if (starts.empty() || starts[0] != 0 || !std::ranges::is_sorted(starts) || starts.back() != std::ssize(truth.ids)) {
    refuse("{} is damaged: the counts of its queries do not add up to its {} ids", path.string(), truth.ids.size());
  }
  truth.starts.assign(starts.begin(), starts.end());
  truth.is_range = true;
}

/// The two kinds have no mark, so the size decides. Where both fit, the kind that was asked for wins.
Neighbours read_bin_truth(const Path& path, bool is_range) {
  const Blob blob = Blob::map(path);
  require_header(path, blob, kBinHeaderBytes);
  const std::uint64_t size = blob.bytes.size();
  const std::uint64_t queries = load<std::uint32_t>(blob.bytes.data());
  const std::uint64_t width = load<std::uint32_t>(blob.bytes.data() + 4);
  const std::uint64_t ids_end = stored_bytes(kBinHeaderBytes, queries, width, Scalar::kInt32);
  const std::uint64_t distances_end = stored_bytes(ids_end, queries, width, Scalar::kFloat32);
  const std::uint64_t counts_end = kBinHeaderBytes + 4 * queries;
  const std::uint64_t range_end = counts_end + 8 * width;
  const bool fits_k = (size == ids_end || size == distances_end) && (width > 0 || queries == 0);

  if (size == range_end && (is_range || !fits_k)) {
    Neighbours truth = truth_of(path, {blob.from(counts_end), 1, width, Scalar::kInt32},
                                Matrix{blob.from(counts_end + 4 * width), 1, width, Scalar::kFloat32});
    std::vector<std::int64_t> starts = {0};
    for (const std::int64_t count : integers_of(path, {blob.from(kBinHeaderBytes), 1, queries, Scalar::kInt32})) {
      starts.push_back(starts.back() + count);
    }
    divide_into_ranges(path, truth, starts);
    return truth;
  }
  if (!fits_k) {
    refuse("{} is truncated, or is not a truth file: its header gives {} queries and {}, found {}", path.string(),
           queries,
           is_range ? fmt::format("{} results, so expected {} bytes", width, range_end)
                    : fmt::format("k = {}, so expected {} bytes, or {} with distances", width, ids_end, distances_end),
           size);
  }
  const Matrix ids{blob.from(kBinHeaderBytes), queries, width, Scalar::kInt32};
  if (size == ids_end) return truth_of(path, ids);
  return truth_of(path, ids, Matrix{blob.from(ids_end), queries, width, Scalar::kFloat32});
}

Neighbours read_npz_truth(const Path& path) {
  const Blob archive = Blob::map(path);
  const auto array = [&](std::string_view name) -> std::optional<Matrix> {
    const auto member = find_in_zip(path, archive, name);
    if (!member) return std::nullopt;
    return parse_npy(path, *member);
  };
  auto ids = array("integer_ids.npy");  // beside string ids
  if (!ids) ids = array("ids.npy");
  if (!ids) refuse("{} has no array named 'ids'", path.string());
  Neighbours truth = truth_of(path, *ids, array("distances.npy"));
  if (const auto starts = array("starts.npy")) divide_into_ranges(path, truth, integers_of(path, *starts));
  return truth;
}

Neighbours read_hdf5_truth(const Path& path) {
  const auto ids = read_hdf5_set(path, "neighbors");
  if (!ids) refuse("{} has no set named 'neighbors', as the files of ann-benchmarks do", path.string());
  Neighbours truth = truth_of(path, *ids, read_hdf5_set(path, "distances"));
  const auto metric = read_hdf5_metric(path);
  if (metric == Metric::kL2) {
    for (float& distance : truth.distances) distance *= distance;
  } else if (metric != Metric::kCosine) {
    truth.distances.clear();  // their units are not agreed
  }
  return truth;
}

Neighbours read_any_truth(const Path& path, bool is_range) {
  const std::string extension = extension_of(path);
  if (extension == ".ivecs") return truth_of(path, read_vecs(path, Scalar::kInt32));
  if (extension == ".npy") return truth_of(path, parse_npy(path, Blob::map(path)));
  if (extension == ".npz") return read_npz_truth(path);
  if (extension == ".hdf5" || extension == ".h5") return read_hdf5_truth(path);
  if (extension == ".csv") refuse("{}: truth is read from .bin, .ivecs, .npy, .npz or HDF5, not CSV", path.string());
  if (extension == ".fbin" || extension == ".u8bin" || extension == ".i8bin" || extension.ends_with("vecs")) {
    refuse("{} holds vectors, to judge by its name; a truth file holds ids", path.string());
  }
  return read_bin_truth(path, is_range);
}

}  // namespace

Neighbours read_truth(const Path& path, bool is_range) {
  Neighbours truth = read_any_truth(path, is_range);
  if (truth.is_range != is_range) {
    refuse("{} holds the truth of a {} search; make this one's with `tiervec truth {}`", path.string(),
           truth.is_range ? "range" : "k-nearest", is_range ? "--radius R" : "-k K");
  }
  return truth;
}

}  // namespace tiervec
