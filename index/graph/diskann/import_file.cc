#include "index/graph/diskann/import_file.h"

#include <array>
#include <cmath>
#include <numeric>

#include "core/base/error.h"
#include "core/math/vectors.h"
#include "index/graph/diskann/import_formats.h"

namespace tiervec {
namespace {

using diskann::BinFile;
using diskann::Records;

/// What diskannpy notes in PREFIX_metadata.bin.
struct Metadata {
  ElementType type;
  Metric metric;
  std::uint64_t dimension;
};

std::optional<Metadata> find_metadata(const Path& index) {
  constexpr std::string_view kDiskSuffix = "_disk.index";
  constexpr std::array kTypes = {ElementType::kFloat32, ElementType::kInt8, ElementType::kUint8};
  constexpr std::array kMetrics = {Metric::kL2, Metric::kInnerProduct, Metric::kCosine};
  std::string prefix = index.string();
  if (prefix.ends_with(kDiskSuffix)) prefix.resize(prefix.size() - kDiskSuffix.size());
  const Path path = prefix + "_metadata.bin";
  std::error_code absent;
  std::array<std::uint64_t, 4> fields{};
  if (std::filesystem::file_size(path, absent) != sizeof fields) return std::nullopt;
  File::open(path).read_at(0, std::as_writable_bytes(std::span(fields)));
  if (fields[0] >= kTypes.size() || fields[1] >= kMetrics.size()) return std::nullopt;
  return Metadata{kTypes[fields[0]], kMetrics[fields[1]], fields[3]};
}

class Reader {
 public:
  Reader(const Path& path, const DiskannHints& hints) : path_(path), hints_(hints), metadata_(find_metadata(path)) {}

  DiskannIndex read() {
    Mapping file = Mapping::of_file(File::open(path_));
    const std::optional<diskann::DiskHeader> header = diskann::read_disk_header(path_, file.bytes());
    header ? read_disk(*header, std::move(file)) : read_memory(file.bytes());
    const bool has_gaps = !index_.nodes.empty() && index_.nodes.back() >= index_.nodes.size();
    if (index_.ids.empty() && has_gaps) index_.ids.assign(index_.nodes.begin(), index_.nodes.end());
    return std::move(index_);
  }

 private:
  Path beside(std::string_view suffix) const { return path_.string().append(suffix); }
  std::size_t node_count() const { return index_.graph.adjacency.count(); }

  ElementType stored_type() const {
    if (hints_.type && metadata_ && *hints_.type != metadata_->type) {
      refuse("{} holds {}, as its metadata file says, not {}", path_.string(), name_of(metadata_->type),
             name_of(*hints_.type));
    }
    if (hints_.type) return *hints_.type;
    if (metadata_) return metadata_->type;
    if (hints_.vectors) return hints_.vectors->type;
    refuse("{} does not say what its vectors hold: give --type float32, uint8 or int8", path_.string());
  }

  Metric metric_or(Metric otherwise) const { return hints_.metric.value_or(metadata_ ? metadata_->metric : otherwise); }

  void keep_first_nodes(std::size_t count) {
    index_.nodes.resize(count);
    std::iota(index_.nodes.begin(), index_.nodes.end(), 0);
  }

  void read_disk(const diskann::DiskHeader& header, Mapping file) {
    const Path norm_path = beside("_max_base_norm.bin");
    const std::optional<BinFile> norm = BinFile::find(norm_path);
    index_.metric = metric_or(norm ? Metric::kInnerProduct : Metric::kL2);
    const bool is_lifted = index_.metric == Metric::kInnerProduct;
    if (norm && !is_lifted) {
      refuse("{} was built for the metric ip, as {} shows, not for {}", path_.string(), norm_path.string(),
             name_of(index_.metric));
    }
    std::error_code absent;
    const bool holds_codes = header.exact_vectors || std::filesystem::exists(beside("_pq_pivots.bin"), absent) ||
                             (metadata_ && header.dimension < metadata_->dimension);
    const std::size_t value_bytes = holds_codes ? 1 : element_bytes(stored_type());
    index_.graph = diskann::read_disk_graph(path_, header, header.dimension * value_bytes);
    keep_first_nodes(node_count());
    if (header.frozen) std::erase(index_.nodes, *header.frozen);

    if (hints_.vectors) {
      const std::size_t given = hints_.vectors->dimension;
      if (!holds_codes && given != header.dimension && !(is_lifted && given + 1 == header.dimension)) {
        refuse("--data has dimension {}, but {} has dimension {}", given, path_.string(), header.dimension);
      }
      return take_given(*hints_.vectors);
    }
    if (holds_codes && !header.exact_vectors) {
      refuse("{} holds PQ codes in place of vectors: give the vectors that it was built from as --data",
             path_.string());
    }
    const Records rows = header.exact_vectors.value_or(header.nodes);
    const std::size_t dimension = holds_codes ? rows.bytes / sizeof(float) : header.dimension;
    const ElementType type = holds_codes ? ElementType::kFloat32 : stored_type();
    if (!is_lifted) return take(rows, dimension, type, std::move(file));
    if (!norm || norm->rows.count != 1 || norm->rows.bytes != sizeof(float) || type != ElementType::kFloat32) {
      refuse("a disk index for the metric ip holds float32, scaled by the number in {}; without that, give --data",
             norm_path.string());
    }
    take_lowered(rows, dimension - 1, load<float>(norm->rows[0]));
  }

  void read_memory(Bytes file) {
    diskann::MemoryGraph read = diskann::read_memory_graph(path_, file);
    index_.graph = std::move(read.graph);
    index_.metric = metric_or(Metric::kL2);
    keep_first_nodes(node_count() - read.frozen);
    drop_deleted();
    read_tags();
    if (hints_.vectors) return take_given(*hints_.vectors);
    const Path path = beside(".data");
    std::optional<BinFile> data = BinFile::find(path);
    if (!data) refuse("the vectors of {} are not in {}: give them as --data", path_.string(), path.string());
    require_rows(path.string(), data->rows.count);
    const ElementType type = stored_type();
    if (data->rows.bytes != data->columns * element_bytes(type)) {
      refuse("{} is truncated, or --type is wrong: {} values of {} cannot take {} bytes", path.string(), data->columns,
             name_of(type), data->rows.bytes);
    }
    take(data->rows, data->columns, type, std::move(data->file));
  }

  void drop_deleted() {
    const std::optional<BinFile> deleted = BinFile::find(beside(".del"));
    if (!deleted) return;
    std::vector<bool> is_deleted(node_count());
    for (std::uint64_t i = 0; i < deleted->rows.count; ++i) {
      const NodeId node = deleted->rows.bytes == sizeof(NodeId) ? load<NodeId>(deleted->rows[i]) : kNoNode;
      if (node >= node_count()) refuse("{} is not a list of nodes of {}", beside(".del").string(), path_.string());
      is_deleted[node] = true;
    }
    std::erase_if(index_.nodes, [&](NodeId node) { return is_deleted[node]; });
  }

  void read_tags() {
    const Path path = beside(".tags");
    const std::optional<BinFile> tags = BinFile::find(path);
    if (!tags) return;
    require_rows(path.string(), tags->rows.count);
    for (const NodeId node : index_.nodes) {
      if (tags->rows.bytes != 4 && tags->rows.bytes != 8) refuse("{} holds no tags of 32 or 64 bits", path.string());
      index_.ids.push_back(tags->rows.bytes == 4 ? load<std::uint32_t>(tags->rows[node])
                                                 : load<VectorId>(tags->rows[node]));
    }
  }

  /// Starting points that are no vectors come last, and need no row.
  void require_rows(std::string_view what, std::uint64_t rows) const {
    if (rows <= node_count() && (index_.nodes.empty() || rows > index_.nodes.back())) return;
    refuse("{} has {} rows, but {} has {} nodes", what, rows, path_.string(), node_count());
  }

  void take_given(const VectorView& given) {
    require_rows("--data", given.count);
    const Records rows{static_cast<const std::byte*>(given.data), given.count, row_bytes(given), 1, stride_of(given)};
    take(rows, given.dimension, given.type, {});
  }

  /// They stay in their file where one stride leads through them all.
  void take(const Records& rows, std::size_t dimension, ElementType type, Mapping file) {
    const std::vector<NodeId>& nodes = index_.nodes;
    index_.vectors = {rows.first, nodes.size(), dimension, type, rows.stride().value_or(0)};
    index_.memory = std::move(file);
    if (rows.stride() && (nodes.empty() || nodes.back() < nodes.size())) return;
    const std::size_t bytes = row_bytes(index_.vectors);
    Mapping copy = Mapping::anonymous(nodes.size() * bytes);
    for (std::size_t row = 0; row < nodes.size(); ++row)
      std::memcpy(copy.data() + row * bytes, rows[nodes[row]], bytes);
    index_.vectors = {copy.data(), nodes.size(), dimension, type};
    index_.memory = std::move(copy);
  }

  /// For the inner product DiskANN divides by the longest length, and adds a value that makes each length 1.
  void take_lowered(const Records& rows, std::size_t dimension, float longest) {
    if (!(longest > 0)) refuse("{} is damaged: it holds {}", beside("_max_base_norm.bin").string(), longest);
    index_.memory = Mapping::anonymous(index_.nodes.size() * dimension * sizeof(float));
    index_.vectors = {index_.memory.data(), index_.nodes.size(), dimension, ElementType::kFloat32};
    float* out = index_.memory.as<float>().data();
    std::vector<float> lifted(dimension + 1);
    for (const NodeId node : index_.nodes) {
      to_floats(rows[node], ElementType::kFloat32, lifted);
      if (!(std::abs(squared_length(lifted) - 1) < 0.01F)) {
        refuse("{} was not built for the metric ip: node {} does not have the length 1", path_.string(), node);
      }
      for (std::size_t i = 0; i < dimension; ++i) *out++ = lifted[i] * longest;
    }
  }

  const Path& path_;
  const DiskannHints& hints_;
  std::optional<Metadata> metadata_;
  DiskannIndex index_;
};

}  // namespace

DiskannIndex read_diskann(const Path& path, const DiskannHints& hints) { return Reader(path, hints).read(); }

}  // namespace tiervec
