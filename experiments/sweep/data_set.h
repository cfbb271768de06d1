// The vectors, queries and exact answers that an experiment runs on.
#pragma once

#include "core/base/thread_pool.h"
#include "core/io/vector_file.h"
#include "core/math/vectors.h"
#include "index/planner/data_trial.h"

namespace tiervec::sweep {

struct DataFiles {
  std::string name;
  Path base;
  Path queries;  ///< Where there are none, the last rows of the base are held out.
  Path truth;    ///< Where there is none, or it is not for these vectors, it is computed and cached.
  std::optional<Metric> metric;
  std::optional<ElementType> type;
  std::size_t most_vectors = kMaxVectors;
  Path labels;
  std::vector<std::string> attributes;  ///< Columns of the base.

  /// One of the sets that experiments/datasets/make leaves in the cache folder.
  static DataFiles named(const std::string& name);
};

class DataSet {
 public:
  /// `prefix` cuts the base further. A truth file is taken to be for `files.most_vectors` rows, and for no fewer.
  DataSet(const DataFiles& files, std::size_t most_queries, std::size_t prefix = kMaxVectors);

  const std::string& name() const { return name_; }
  const VectorView& base() const { return base_; }
  const VectorView& queries() const { return queries_; }
  Metric metric() const { return metric_; }

  /// Of the base, and of the queries.
  const std::string& checksum() const { return checksum_; }
  const std::string& queries_checksum() const { return queries_checksum_; }

  const Neighbours& truth(std::size_t k, const ThreadPool& pool);
  /// For the planner, with so many of the vectors in a segment. It is made once.
  const DataTrial& trial(std::uint64_t count);

  /// For a build on all of the base. They are read at each call.
  std::vector<std::string> labels() const;
  std::vector<Column> attributes() const;
  /// Of those two. It is worked out at the first call.
  const std::string& metadata_checksum();
  /// Refuses one that cannot be parsed, or that has nothing to go by. An empty one passes all.
  void check_filter(const std::string& filter) const;

 private:
  Path labels_;
  std::string name_;
  std::vector<VectorFile> files_;
  VectorView base_;
  VectorView queries_;
  Metric metric_;
  std::string checksum_;
  std::string queries_checksum_;
  std::string metadata_checksum_;
  std::optional<Neighbours> truth_;
  std::map<std::uint64_t, DataTrial> trials_;
};

}  // namespace tiervec::sweep
