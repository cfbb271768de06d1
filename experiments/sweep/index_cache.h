// Indexes that experiments share. One graph or clustering is built once, and then written in each layout wanted.
#pragma once

#include "experiments/sweep/experiment.h"

namespace tiervec::sweep {

class IndexCache {
 public:
  explicit IndexCache(Path root) : root_(std::move(root)) {}

  const Path& root() const { return root_; }

  /// Designs that differ only in their layout have the same parent directory.
  Path path_of(const Design& design) const;
  bool has(const Design& design) const;

  /// A finished index that the design's can be written from without a build, if there is one.
  std::optional<Path> relative_of(const Design& design) const;

  Path get(const Design& design, std::size_t threads, const Progress& progress) const;

  /// A copy of the design's index, grouped for the data's queries as `search` sends them. It is made at the first call.
  Path regrouped(const Design& design, const SearchOptions& search, std::size_t threads) const;

 private:
  Path root_;
};

/// The options to open a design's index with. A shared index may have been stored with others.
Options search_options(const Design& design);

}  // namespace tiervec::sweep
