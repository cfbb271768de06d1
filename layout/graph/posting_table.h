// Postings of one size, end to end. Each is a few slices, and a slice is one read: a count, the places of so many
// vectors, and their codes.
#pragma once

#include "core/base/error.h"
#include "layout/graph/record_table.h"

namespace tiervec {

struct PostingTable {
  static constexpr std::uint32_t kMostSliceBytes = 32 << 10;

  struct Slice {
    Nodes places;
    const std::byte* codes = nullptr;
  };

  /// Its postings have room for at least `least` codes, and for about `wanted`.
  static PostingTable holding(std::size_t postings, std::size_t least, std::size_t wanted, std::size_t code_bytes) {
    const std::size_t entry = sizeof(NodeId) + code_bytes;
    const std::size_t slices =
        divide_up(std::max(least, wanted), std::max<std::size_t>((kMostSliceBytes - sizeof(NodeId)) / entry, 1));
    const std::size_t bytes = std::max(round_up(sizeof(NodeId) + divide_up(least, slices) * entry, kSmallestSector),
                                       wanted * entry / slices / kSmallestSector * kSmallestSector);
    return {postings, slices, static_cast<std::uint32_t>(bytes), code_bytes};
  }

  std::uint64_t bytes() const { return std::uint64_t{postings} * slices * slice_bytes; }
  std::size_t slice_capacity() const { return (slice_bytes - sizeof(NodeId)) / (sizeof(NodeId) + code_bytes); }
  std::size_t capacity() const { return slices * slice_capacity(); }
  ByteRange range_of(std::size_t posting, std::size_t slice) const {
    return {(std::uint64_t{posting} * slices + slice) * slice_bytes, slice_bytes};
  }

  /// `slice` is zeroed.
  void write(Nodes places, Bytes codes, std::byte* slice) const {
    store(slice, static_cast<NodeId>(places.size()));
    std::ranges::copy(codes, std::ranges::copy(bytes_of(places), slice + sizeof(NodeId)).out);
  }

  /// One that would lead outside its bytes, or past so many places, throws.
  Slice read(Bytes slice, std::size_t places) const {
    const auto* words = reinterpret_cast<const NodeId*>(slice.data());
    const Nodes held(words + 1, std::min<std::size_t>(words[0], slice_capacity()));
    if (held.size() != words[0] || std::ranges::any_of(held, [&](NodeId place) { return place >= places; }))
      fail("section 'postings' holds a damaged posting; run `tiervec check`");
    return {held, slice.data() + (1 + held.size()) * sizeof(NodeId)};
  }

  std::size_t postings = 0;
  std::size_t slices = 1;  ///< In each.
  std::uint32_t slice_bytes = kSmallestSector;
  std::size_t code_bytes = 0;
};

}  // namespace tiervec
