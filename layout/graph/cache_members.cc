#include "layout/graph/cache_members.h"

namespace tiervec {

void CacheMembers::write(SegmentWriter& segment, std::string_view section, Nodes members, std::size_t places) {
  std::vector<Word> words(divide_up(places, kNodesPerWord));
  for (const NodeId node : members) words[node / kNodesPerWord].bits |= 1U << node % kNodesPerWord;
  for (std::size_t i = 1; i < words.size(); ++i)
    words[i].before = words[i - 1].before + std::popcount(words[i - 1].bits);
  segment.add(section, Home::kDram, bytes_of(words));
}

CacheMembers::CacheMembers(const SegmentFiles& files, std::string_view section, std::size_t places)
    : words_(files.load(section)) {
  files.expect_bytes(section, bytes(places));
  for (const Word& word : words_.as<Word>()) {
    if (word.before != count_) files.damaged(section, "its counts do not add up");
    count_ += std::popcount(word.bits);
  }
}

}  // namespace tiervec
