#include "layout/placement/placement.h"

#include <array>
#include <utility>

#include "core/base/names.h"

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

}  // namespace tiervec
