#include "layout/graph/placement.h"

#include <array>
#include <utility>

#include "core/names.h"

namespace tiervec {

std::uint32_t Pages::add_page() {
  members_.resize(members_.size() + capacity_, kNoNode);
  sizes_.push_back(0);
  return sizes_.size() - 1;
}

void Pages::put(NodeId node, std::uint32_t page) {
  members_[page * capacity_ + sizes_[page]++] = node;
  page_of_[node] = page;
}

void Pages::take_out(NodeId node) {
  const std::uint32_t page = std::exchange(page_of_[node], kNoPage);
  const std::span members(&members_[page * capacity_], sizes_[page]--);
  *std::ranges::find(members, node) = members.back();
  members.back() = kNoNode;
}

std::vector<NodeId> Pages::places() const {
  std::vector<NodeId> places;
  places.reserve(members_.size());
  for (std::uint32_t page = 0; page < count(); ++page) {
    if (sizes_[page] > 0) std::copy_n(&members_[page * capacity_], capacity_, std::back_inserter(places));
  }
  while (!places.empty() && places.back() == kNoNode) places.pop_back();
  return places;
}

Pages place_by_id(const Adjacency& graph, std::size_t capacity) {
  Pages pages(graph.count(), capacity);
  for (NodeId node = 0; node < graph.count(); ++node) {
    if (node % capacity == 0) pages.add_page();
    pages.put(node, node / capacity);
  }
  return pages;
}

Pages place(std::string_view placement, const Adjacency& graph, std::size_t capacity) {
  constexpr std::array<std::string_view, 7> kNames = {"id", "bnp", "bnf", "bns", "pack-merge", "incremental", "grown"};
  constexpr std::array kMethods = {place_by_id,         place_by_padding,    place_by_frequency, place_by_swaps,
                                   place_by_pack_merge, place_incrementally, place_by_growth};
  return kMethods.at(choose("placement", placement, kNames))(graph, capacity);
}

}  // namespace tiervec
