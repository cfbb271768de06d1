// Which nodes a cache holds, and the position of each among them.
#pragma once

#include <bit>
#include <optional>

#include "layout/graph/adjacency.h"
#include "storage/index_writer.h"
#include "storage/segment_files.h"

namespace tiervec {

class CacheMembers {
 public:
  static std::uint64_t bytes(std::size_t places) { return divide_up(places, kNodesPerWord) * sizeof(Word); }

  static void write(SegmentWriter& segment, std::string_view section, Nodes members, std::size_t places);

  CacheMembers(const SegmentFiles& files, std::string_view section, std::size_t places);

  std::size_t count() const { return count_; }

  /// How many members come before the node, if it is one.
  std::optional<NodeId> position_of(NodeId node) const {
    const Word& word = words_.as<Word>()[node / kNodesPerWord];
    const std::uint32_t bit = 1U << node % kNodesPerWord;
    if ((word.bits & bit) == 0) return std::nullopt;
    return word.before + std::popcount(word.bits & (bit - 1));
  }

 private:
  static constexpr std::size_t kNodesPerWord = 32;

  struct Word {
    std::uint32_t bits = 0;
    std::uint32_t before = 0;
  };

  Resident words_;
  std::size_t count_ = 0;
};

}  // namespace tiervec
