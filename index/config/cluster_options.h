// The options of a cluster index.
#pragma once

#include "index/config/option_group.h"
#include "layout/cluster/cluster_layout.h"

namespace tiervec {

enum class Heads { kMeans, kVectors };
inline constexpr Named<Heads> kHeads[] = {{"means", Heads::kMeans}, {"vectors", Heads::kVectors}};

enum class Addresses { kNarrow, kWide };
inline constexpr Named<Addresses> kAddresses[] = {{"narrow", Addresses::kNarrow}, {"wide", Addresses::kWide}};

enum class Grouping { kFrequency, kNearest, kHot };
inline constexpr Named<Grouping> kGroupings[] = {
    {"frequency", Grouping::kFrequency}, {"nearest", Grouping::kNearest}, {"hot", Grouping::kHot}};

struct ClusterOptions : OptionGroup {
  explicit ClusterOptions(const Options& given);

  std::size_t cluster_size = whole(
      {"cluster_size", Stage::kBuild, "64", "The mean number of vectors in a cluster, without replicas."}, 1, 1e6);
  std::size_t refinements =
      whole({"refinements", Stage::kBuild, "2", "Passes that move vectors to their nearest centroid."}, 0, 100);
  Heads heads = choice({"heads", Stage::kBuild, "means",
                        "A cluster's centroid is the mean of its vectors, or the vector nearest to that."},
                       kHeads);
  std::size_t degree =
      whole({"degree", Stage::kBuild, "24", "The most neighbours in the graph of centroids."}, 2, 1024);
  std::size_t replicas = whole({"replicas", Stage::kBuild, "8", "The most clusters that a vector is in."}, 1, 8);
  std::size_t replica_effort = whole(
      {"replica_effort", Stage::kBuild, "24", "The nearest clusters among which a vector chooses those that it joins."},
      1, 1024);
  double replica_reach = number({"replica_reach", Stage::kBuild, "1.5",
                                 "A vector joins no cluster that is this many times as far as its nearest."},
                                1, 1e6);
  double replica_spread =
      number({"replica_spread", Stage::kBuild, "0.5",
              "It skips a cluster whose distance to one that it has joined is at most this share of its own."},
             0, 1);

  ClusterLayoutType layout =
      choice({"layout", Stage::kLayout, "grouped", "How clusters lie on the tier."}, kClusterLayouts, "cluster layout");
  Addresses addresses =
      choice({"addresses", Stage::kLayout, "narrow", "A posting takes the fewest whole bytes, or 8."}, kAddresses);
  bool separate_ids =
      flag({"separate_ids", Stage::kLayout, "false",
            "decoupled and grouped store ids apart from the vectors, and read only those of the nearest."});
  Grouping grouping = choice({"grouping", Stage::kLayout, "frequency",
                              "grouped stores a vector with its most often searched cluster, or with its nearest. hot "
                              "is the latter until a regroup."},
                             kGroupings);
  bool order_groups =
      flag({"order_groups", Stage::kLayout, "true",
            "grouped stores side by side the vectors that another cluster shares, and one posting names them all."});
  std::size_t code_bytes = whole({"code_bytes", Stage::kLayout, "0",
                                  "The length of the codes of coded, up to half the dimension. 0 fills memory."},
                                 0, 128);

  double drop_ratio =
      number({"drop_ratio", Stage::kSearch, "8", "Drops clusters this many times as far as the nearest."}, 1, 1e30);
  bool merge = flag({"merge", Stage::kSearch, "true", "Joins a query's reads that lie side by side."});
  std::size_t merge_gap =
      whole({"merge_gap", Stage::kSearch, "512", "Two reads with at most so many bytes between them become one."}, 0,
            1 << 20);
  std::size_t least_stray_bytes =
      whole({"least_stray_bytes", Stage::kSearch, "0",
             "grouped leaves out a read with fewer bytes of out-of-group postings. Recall then takes more effort."},
            0, 1 << 20);
  double stray_share =
      number({"stray_share", Stage::kSearch, "1",
              "The share of a query's clusters, nearest first, whose out-of-group postings grouped reads."},
             0, 1);
  std::size_t read_bytes = whole({"read_bytes", Stage::kSearch, "65536", "The largest read."}, 4096, 1 << 20);
  std::size_t window_bytes =
      whole({"window_bytes", Stage::kSearch, "131072", "The most bytes that a query has in flight."}, 4096, 1 << 24);
  double page_worth = number(
      {"page_worth", Stage::kSearch, "32", "coded reads a page that should hold page_worth / effort answers."}, 0, 1e6);
  std::size_t slice_bytes = whole({"slice_bytes", Stage::kSearch, "4096",
                                   "coded weighs and reads a page in slices of so many bytes, or of one vector."},
                                  1, 4096);
};

}  // namespace tiervec
