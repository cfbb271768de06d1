// The lists of the `resident` layout. They are checked as they are loaded, so a search uses them where they lie.
#pragma once

#include "layout/graph/record.h"
#include "storage/segment_files.h"

namespace tiervec {

class ResidentLists {
 public:
  ResidentLists(const SegmentFiles& files, std::string_view section, const ListFormat& format)
      : words_(files.load(section)), stride_(format.max_degree + 1) {
    for (NodeId node = 0; node < format.places; ++node) {
      const auto is_outside = [&](NodeId neighbour) { return neighbour >= format.places; };
      if (*row(node) > format.max_degree || std::ranges::any_of((*this)[node], is_outside))
        files.damaged(section, "an edge leads outside the graph");
    }
  }

  Nodes operator[](NodeId node) const { return {row(node) + 1, *row(node)}; }
  void prefetch_row(NodeId node) const { prefetch(row(node), stride_ * sizeof(NodeId)); }

 private:
  const NodeId* row(NodeId node) const { return reinterpret_cast<const NodeId*>(words_.data()) + node * stride_; }

  Resident words_;
  std::size_t stride_;
};

}  // namespace tiervec
