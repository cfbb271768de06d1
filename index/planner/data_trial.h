// Measures how hard a set of vectors is to search, at its full size: how many candidates a query must keep, and how
// much codes of any length add to that.
#pragma once

#include "core/base/thread_pool.h"
#include "index/segment/source.h"

namespace tiervec {

class DataTrial {
 public:
  /// The k that its figures are for, at recall 0.95.
  static constexpr std::size_t kAnswers = 10;

  /// It is for a segment of `count` vectors like those of `sample`, which may have more or fewer. Without `queries`,
  /// rows stand in for them, and under the inner product random directions too. A set that is too small to tell much,
  /// or whose data is null, is taken to be like typical embeddings.
  DataTrial(const Source& sample, std::uint64_t count, const VectorView& queries, std::uint64_t seed,
            const ThreadPool& pool);

  /// The effort that a graph of degree 31 needs, where exact distances steer it.
  double effort() const { return effort_; }

  double intrinsic_dimension() const { return intrinsic_dimension_; }

  /// How many candidates hold nearly all of a query's answers, where codes of so many bits rank them.
  double depth(std::size_t code_bits) const;

 private:
  void assume_typical(std::size_t dimension);
  /// Returns whether the vectors told anything.
  bool measure(const Source& sample, const VectorView& queries, std::uint64_t seed, const ThreadPool& pool);
  void tabulate_errors();

  /// Along each principal axis, the share of a vector's squared offset from its local centre, and the share of the
  /// offset that the code's error is multiplied by.
  std::vector<float> variances_;
  std::vector<float> weights_;
  std::vector<double> errors_;  ///< Of a code with each number of bits, which go where they save most.
  double intrinsic_dimension_ = 0;
  /// The median query's error for each unit of `errors_`, in steps. A step of distance takes in e times as many
  /// vectors.
  double noise_ = 0;
  double effort_ = 0;
};

}  // namespace tiervec
