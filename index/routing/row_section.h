// A section of rows of one length, such as codes or centroids, in DRAM or on a tier, and one query's access to it.
#pragma once

#include "index/segment/tiers.h"
#include "layout/graph/adjacency.h"

namespace tiervec {

class RowSection {
 public:
  RowSection() = default;
  RowSection(Resident held, std::size_t row_bytes) : held_(std::move(held)), row_bytes_(row_bytes) {}
  /// It is loaded unless `tiers`, which may be null, have it.
  RowSection(const SegmentFiles& files, std::string_view section, std::size_t count, std::size_t row_bytes,
             const Tiers* tiers);

  bool is_resident() const { return !placed_; }
  std::size_t row_bytes() const { return row_bytes_; }
  /// Empty where it is on a tier.
  const Resident& held() const { return held_; }
  StreamShape stream_shape() const;

 private:
  friend class RowReader;

  Resident held_;
  std::size_t row_bytes_ = 0;
  std::optional<Placed> placed_;
  std::uint32_t gap_bytes_ = 0;  // rows that are no farther apart share a read
};

class RowReader {
 public:
  /// The i-th row that was asked for is row `places[i]` of `rows`. The 64 bytes after each can be read.
  struct Fetched {
    const std::byte* rows = nullptr;
    Nodes places;
  };

  /// Prefetches from DRAM, or waits for one batch of reads, which nodes that rise may share. For a tier, the stream
  /// must have nothing else in flight. What was read lasts until the next call.
  Fetched fetch(const RowSection& rows, Nodes nodes, ReadStream* stream) {
    if (!rows.is_resident()) return read(rows, nodes, *stream);
    for (const NodeId node : nodes) prefetch(rows.held_.data() + node * rows.row_bytes_, rows.row_bytes_);
    return {rows.held_.data(), nodes};
  }

  const std::byte* fetch_one(const RowSection& rows, NodeId node, ReadStream* stream) {
    const Fetched fetched = fetch(rows, {&node, 1}, stream);
    return fetched.rows + fetched.places[0] * rows.row_bytes_;
  }

 private:
  Fetched read(const RowSection& rows, Nodes nodes, ReadStream& stream);

  std::vector<std::byte> read_;
  std::vector<std::size_t> run_ends_;
  std::vector<NodeId> counting_;  // 0, 1, 2 and so on
};

}  // namespace tiervec
