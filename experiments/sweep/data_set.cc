#include "experiments/sweep/data_set.h"

#include <utility>

#include "core/eval/truth.h"
#include "core/io/lists.h"
#include "core/io/neighbours.h"
#include "core/io/text/text.h"
#include "core/os/temporary_directory.h"
#include "experiments/json.h"
#include "index/attributes/given_attributes.h"
#include "index/filter/filter.h"

namespace tiervec::sweep {
namespace {

std::string checksum_of_rows(const VectorView& vectors) {
  Checksum sum;
  for (std::size_t row = 0; row < vectors.count; ++row) sum.add({row_of(vectors, row), row_bytes(vectors)});
  return digest_of({sum.value(), vectors.dimension, name_of(vectors.type)});
}

Neighbours first_rows(Neighbours all, std::size_t count) {
  if (all.starts.size() <= count) refuse("the truth has {} rows, for {} queries", all.starts.size() - 1, count);
  all.starts.resize(count + 1);
  all.ids.resize(all.starts.back());
  if (!all.distances.empty()) all.distances.resize(all.starts.back());
  return all;
}

}  // namespace

DataFiles DataFiles::named(const std::string& name) {
  const Path folder = cache_directory() / "data" / name;
  if (!std::filesystem::exists(folder / "metric")) {
    refuse(
        "there is no data set '{}' in {}: experiments/datasets/make makes the standard ones, and a table such as "
        "data = {{ base = \"FILE\" }} names your own",
        excerpt(name), folder.parent_path().string());
  }
  DataFiles files{.name = name};
  for (const auto& entry : std::filesystem::directory_iterator(folder)) {
    if (entry.path().stem() == "base") files.base = entry.path();
    if (entry.path().stem() == "query") files.queries = entry.path();
    if (entry.path().filename() == "truth.bin") files.truth = entry.path();
    if (entry.path().stem() == "labels") files.labels = entry.path();
  }
  const std::string metric = read_text(folder / "metric", 64);
  files.metric = parse_metric(trim(metric.substr(0, metric.find('\n'))));
  return files;
}

DataSet::DataSet(const DataFiles& files, std::size_t most_queries, std::size_t prefix)
    : labels_(files.labels),
      name_(files.name),
      files_{VectorFile::open(files.base, Role::kBase, files.type, {.attributes = files.attributes})},
      base_(files_[0].view()),
      metric_(files.metric.value_or(files_[0].metric().value_or(Metric::kL2))) {
  if (files.queries.empty()) {
    if (base_.count < 2) refuse("at least 2 vectors are needed, but {} has {}", files.base.string(), base_.count);
    const std::size_t kept = base_.count - std::clamp<std::size_t>(base_.count / 10, 1, most_queries);
    queries_ = slice(base_, kept, base_.count);
    base_.count = kept;
  } else {
    queries_ = files_.emplace_back(VectorFile::open(files.queries, Role::kQueries, files.type)).view();
    queries_.count = std::min(queries_.count, most_queries);
  }
  if (base_.count == 0 || queries_.count == 0) refuse("the data set {} has no vectors, or no queries", name_);
  if (queries_.dimension != base_.dimension) {
    refuse("the queries have dimension {}, but the vectors {}", queries_.dimension, base_.dimension);
  }
  base_.count = std::min(base_.count, files.most_vectors);
  if (!files.truth.empty() && !files.queries.empty() && prefix >= base_.count) {
    truth_ = first_rows(read_truth(files.truth, false), queries_.count);
    if (std::ranges::any_of(truth_->ids, [&](VectorId id) { return std::cmp_greater_equal(id, base_.count); })) {
      note(fmt::format("{} names vectors beyond the {} of {}, so the truth is computed in its place",
                       files.truth.string(), base_.count, name_));
      truth_.reset();
    }
  }
  base_.count = std::min(base_.count, prefix);
  validate(base_, metric_, "data");
  validate(queries_, metric_, "queries");
  checksum_ = checksum_of_rows(base_);
  queries_checksum_ = checksum_of_rows(queries_);
}

std::vector<std::string> DataSet::labels() const {
  if (labels_.empty()) return {};
  std::vector<std::string> labels = texts_of(read_labels(labels_, files_[0].view().count));
  labels.resize(base_.count);
  return labels;
}

std::vector<Column> DataSet::attributes() const {
  std::vector<Column> columns = columns_of(files_[0].data().attributes);
  for (Column& column : columns) column.values.resize(base_.count);
  return columns;
}

const std::string& DataSet::metadata_checksum() {
  if (!metadata_checksum_.empty()) return metadata_checksum_;
  Checksum sum;
  const auto add = [&]<typename T>(const T& value) {
    if constexpr (std::is_same_v<T, std::monostate>) {
      sum.add(bytes_of(one_line(nullptr)));
    } else {
      sum.add(bytes_of(one_line(value) + ','));
    }
  };
  for (const std::string& list : labels()) add(list);
  for (const Column& column : columns_of(files_[0].data().attributes)) {
    add(column.name);
    for (const Value& value : column.values) std::visit(add, value);
  }
  return metadata_checksum_ = digest_of(sum.value());
}

void DataSet::check_filter(const std::string& filter) const {
  if (filter.empty()) return;
  if (labels_.empty() && files_[0].data().attributes.empty())
    refuse("a filter needs labels or attributes, and the data set {} has neither", name_);
  const GivenAttributes given({.attributes = files_[0].data().attributes}, {}, files_[0].view().count);
  Filter::parse(filter, given.join({}).schema(), !labels_.empty());
}

const DataTrial& DataSet::trial(std::uint64_t count) {
  return trials_.try_emplace(count, Source{base_, metric_}, count, VectorView(), 0, ThreadPool(0)).first->second;
}

const Neighbours& DataSet::truth(std::size_t k, const ThreadPool& pool) {
  if (truth_ && truth_->starts[1] >= std::min(k, base_.count)) return *truth_;
  const Path path =
      cache_directory() / "truth" / (digest_of({checksum_, queries_checksum_, name_of(metric_), k}) + ".bin");
  if (std::filesystem::exists(path)) return truth_.emplace(read_truth(path, false));
  truth_ = exact_neighbours(base_, queries_, metric_, k, pool);
  std::filesystem::create_directories(path.parent_path());
  write_neighbours(path, *truth_);
  return *truth_;
}

}  // namespace tiervec::sweep
