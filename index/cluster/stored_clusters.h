// An open segment of a cluster index.
#pragma once

#include "index/cluster/frequencies.h"
#include "index/cluster/residual_codes.h"
#include "layout/cluster/cluster_layout.h"

namespace tiervec {

struct ClusterSearchOptions {
  float drop_ratio = 0;
  bool merges = false;
  std::uint64_t merge_gap = 0;  ///< In records.
  float page_worth = 0;
  std::uint64_t least_out_of_group = 1;
  double stray_share = 1;
  std::uint64_t slice = 1;  ///< In records.
};

struct StoredClusters final : Segment {
  StoredClusters(const SegmentFiles& files, const Settings& settings, const Tiers& tiers);

  std::size_t places() const override;
  StreamShape stream_shape() const override { return widest(shape, centroids.stream_shape()); }
  std::unique_ptr<Searcher> make_searcher() const override;
  std::size_t effort_for(std::size_t effort, std::size_t k) const override;
  void calibrate(double usual_slope) override { stopping.calibrate(usual_slope); }
  std::vector<std::uint64_t> frequencies() const override;

  std::size_t count;
  Stopping stopping;
  CentroidGraph centroids;
  ClusterLayout layout;
  ClusterSearchOptions options;
  StreamShape shape;
  Placed vectors;
  Placed postings;
  Placed place_ids;
  std::optional<ResidualCodes> codes;
  std::unique_ptr<Frequencies> searched;  ///< Only where the layout is grouped.
};

}  // namespace tiervec
