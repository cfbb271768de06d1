// The vectors of one segment that pass a filter. Nothing is known of them until it is asked for.
#pragma once

#include "layout/graph/adjacency.h"
#include "tiervec/types.h"

namespace tiervec {

/// Threads may share it.
class Matches {
 public:
  virtual ~Matches() = default;

  /// For a place that holds a vector. Of its replicas, only the first may be asked about.
  virtual bool has(NodeId place) const = 0;
  /// Starts to fetch what has() will need for these.
  virtual void expect(Nodes places) const = 0;
  virtual bool has_id(VectorId id) const = 0;

  /// Where they are many, it may be an estimate from a sample.
  virtual std::size_t count() const = 0;
  /// Some of them, spread evenly, and at least one unless there is none.
  virtual Nodes sample() const = 0;

  /// In no order. The first call goes through candidates() places.
  virtual Nodes all() const = 0;
  virtual std::size_t candidates() const = 0;
};

}  // namespace tiervec
