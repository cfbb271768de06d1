// Decides which nodes share a page, so that one read brings several that a search will want.
#pragma once

#include <functional>
#include <string_view>
#include <vector>

#include "core/base/names.h"
#include "core/base/thread_pool.h"
#include "layout/graph/adjacency.h"

namespace tiervec {

/// Pages of a fixed capacity, being filled with nodes.
class Pages {
 public:
  static constexpr std::uint32_t kNoPage = 0xFFFF'FFFF;

  Pages(std::size_t nodes, std::size_t capacity) : capacity_(capacity), page_of_(nodes, kNoPage) {}

  std::size_t capacity() const { return capacity_; }
  std::size_t count() const { return sizes_.size(); }
  Nodes operator[](std::uint32_t page) const { return {&members_[page * capacity_], sizes_[page]}; }
  std::size_t room_in(std::uint32_t page) const { return capacity_ - sizes_[page]; }
  std::uint32_t page_of(NodeId node) const { return page_of_[node]; }
  bool is_placed(NodeId node) const { return page_of_[node] != kNoPage; }

  std::uint32_t add_page();
  void put(NodeId node, std::uint32_t page);
  void take_out(NodeId node);

  /// The node at each place, page after page, with kNoNode where a page is not full. Empty pages are left out.
  std::vector<NodeId> places() const;

 private:
  std::size_t capacity_;
  std::vector<NodeId> members_;
  std::vector<std::uint32_t> sizes_;
  std::vector<std::uint32_t> page_of_;
};

// In all of these, each node's neighbours come nearest first.

Pages place_by_id(const Adjacency& graph, std::size_t capacity);

/// Starling's three shuffles: block neighbour padding, frequency and swap. Each starts from the one before.
Pages place_by_padding(const Adjacency& graph, std::size_t capacity);
Pages place_by_frequency(const Adjacency& graph, std::size_t capacity);
Pages place_by_swaps(const Adjacency& graph, std::size_t capacity);

/// DiskANN++'s isomorphic mapping.
Pages place_by_pack_merge(const Adjacency& graph, std::size_t capacity);

/// DGAI's: each node in turn joins a near neighbour's page, which splits if it is full.
Pages place_incrementally(const Adjacency& graph, std::size_t capacity);

/// The half of a full page that moves when it splits: a node and, breadth first, its neighbours in the page.
std::vector<NodeId> half_of(Nodes page, const std::function<Nodes(NodeId)>& neighbours_of);

/// How many of a node's nearest neighbours' pages are tried before one is split.
inline constexpr std::size_t kPagesTried = 3;

/// Grows each page around a node, by the strength of short edges.
Pages place_by_growth(const Adjacency& graph, std::size_t capacity, const ThreadPool& pool);

/// The papers' placements move one node after another.
template <Pages (&Place)(const Adjacency&, std::size_t)>
Pages on_one_thread(const Adjacency& graph, std::size_t capacity, const ThreadPool& /*pool*/) {
  return Place(graph, capacity);
}

using Placement = Pages (*)(const Adjacency& graph, std::size_t capacity, const ThreadPool& pool);
inline constexpr Named<Placement> kPlacements[] = {{"id", on_one_thread<place_by_id>},
                                                   {"bnp", on_one_thread<place_by_padding>},
                                                   {"bnf", on_one_thread<place_by_frequency>},
                                                   {"bns", on_one_thread<place_by_swaps>},
                                                   {"pack-merge", on_one_thread<place_by_pack_merge>},
                                                   {"incremental", on_one_thread<place_incrementally>},
                                                   {"grown", place_by_growth}};

/// Starling's OR(G): the share of a node's page-mates that are its neighbours, as a mean over every `stride`th node.
double overlap_ratio(const Adjacency& graph, const Pages& pages, std::size_t stride = 1);

/// DiskANN++'s: the algebraic connectivity of a page's nodes over their diameter, as a mean over up to 1000 pages.
/// A part of a graph gets its `share` of those.
double page_compactness(const Adjacency& graph, const Pages& pages, double share = 1);

}  // namespace tiervec
