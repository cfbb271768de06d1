// The tables that make up each graph layout: the one place that knows the layouts by name.
#pragma once

#include <memory>

#include "core/base/names.h"
#include "layout/graph/slotted.h"
#include "storage/index_writer.h"
#include "storage/section_scan.h"
#include "storage/segment_files.h"

namespace tiervec {

enum class GraphLayoutType { kCsr, kPadded, kReplicated, kSplit, kResident, kSeparate, kPostings };
inline constexpr Named<GraphLayoutType> kGraphLayouts[] = {{"csr", GraphLayoutType::kCsr},
                                                           {"padded", GraphLayoutType::kPadded},
                                                           {"replicated", GraphLayoutType::kReplicated},
                                                           {"split", GraphLayoutType::kSplit},
                                                           {"resident", GraphLayoutType::kResident},
                                                           {"separate", GraphLayoutType::kSeparate},
                                                           {"postings", GraphLayoutType::kPostings}};

/// Such lists fill whole cache lines, and can be used where they lie.
constexpr bool has_lists_in_words(GraphLayoutType layout) {
  return layout == GraphLayoutType::kResident || layout == GraphLayoutType::kSeparate;
}

/// Beside postings, short vectors lie in pages, so that one read brings several candidates. Longer ones would leave too
/// much of a page empty.
constexpr bool shares_pages_beside_postings(std::size_t record_bytes) {
  constexpr std::size_t kLeastInPage = 8;
  return record_bytes * kLeastInPage <= kPageBytes;
}

/// What a layout would do with records of some format.
struct LayoutTraits {
  std::uint32_t records_per_page = 0;  ///< 0 where there are no pages to place nodes in.
  std::uint32_t copies_per_block = 0;
  std::uint64_t dram_bytes = 0;
  std::uint64_t tier_bytes = 0;  ///< If every list is full. Postings are not counted.
};

LayoutTraits traits_of_layout(GraphLayoutType layout, const RecordFormat& format);

/// `split` needs `owners`: the node in each slot of its pages, or kNoNode.
void write_layout(SegmentWriter& segment, GraphLayoutType layout, const RecordFormat& format, const NodeSource& source,
                  const ThreadPool& pool, Nodes owners = {});

class GraphLayout {
 public:
  GraphLayout(const SegmentFiles& files, GraphLayoutType layout);

  const RecordFormat& format() const { return format_; }

  /// The table that holds the lists, and its section.
  const RecordTable& lists() const { return *lists_; }
  std::string_view lists_section() const { return vectors_ && slotted_ == nullptr ? "lists" : "graph"; }

  /// The table that holds the vectors, and its section.
  const RecordTable& vectors() const { return vectors_ ? *vectors_ : *lists_; }
  std::string_view vectors_section() const { return slotted_ != nullptr ? "vectors" : "graph"; }

  /// The same as lists() in the `split` layout, and otherwise null.
  SlottedTable* slotted() const { return slotted_; }

  /// Visits every node in the order of their places, straight from the files. A node whose vector was deleted but which
  /// still guides searches has the id kNoId.
  void for_each(const SegmentFiles& files, const ScanPolicy& scan,
                const std::function<void(NodeId, const NodeData&)>& visit) const;

 private:
  RecordFormat format_;
  std::unique_ptr<RecordTable> lists_;
  std::unique_ptr<RecordTable> vectors_;
  SlottedTable* slotted_ = nullptr;
};

}  // namespace tiervec
