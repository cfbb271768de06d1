#include "index/proximity/partition/candidate_records.h"

#include <numeric>
#include <utility>

#include "core/math/sorted_keys.h"

namespace tiervec {
namespace {

constexpr std::size_t kNodesInBlock = 1024;

/// Seven bits to a byte, lowest first. The high bit says that more follow.
void append_varint(std::uint32_t value, std::vector<std::byte>& into) {
  for (; value >= 0x80; value >>= 7) into.push_back(static_cast<std::byte>(value | 0x80));
  into.push_back(static_cast<std::byte>(value));
}

std::uint32_t take_varint(const std::byte*& next) {
  std::uint32_t value = 0;
  for (unsigned shift = 0;; shift += 7) {
    const auto byte = std::to_integer<std::uint32_t>(*next++);
    value |= (byte & 0x7F) << shift;
    if (byte < 0x80) return value;
  }
}

/// Makes a difference that is small either way a small number.
std::uint32_t zigzag(std::uint32_t difference) { return difference << 1 ^ (0 - (difference >> 31)); }
std::uint32_t unzigzag(std::uint32_t number) { return number >> 1 ^ (0 - (number & 1)); }

class DistinctSorter {
 public:
  /// The result lasts until the next call.
  Nodes sort(Nodes nodes) {
    // Up to a few hundred, comparing all pairs takes less than the branches of a sort.
    constexpr std::size_t kMostRanked = 512;
    if (nodes.size() > kMostRanked) {
      sorted_.assign(nodes.begin(), nodes.end());
      std::ranges::sort(sorted_);
      return {sorted_.begin(), std::unique(sorted_.begin(), sorted_.end())};
    }
    keys_.resize(round_up(nodes.size(), kRankBlock));
    ranks_.resize(keys_.size());
    for (std::size_t i = 0; i < nodes.size(); ++i) keys_[i] = static_cast<std::int32_t>(nodes[i] ^ 0x8000'0000);
    rank_keys(std::span(keys_).first(nodes.size()), ranks_.data());
    // Equal keys have one rank, which leaves gaps.
    sorted_.assign(nodes.size(), kNoNode);
    for (std::size_t i = 0; i < nodes.size(); ++i) sorted_[ranks_[i]] = nodes[i];
    std::size_t count = 0;
    for (const NodeId node : sorted_) {
      sorted_[count] = node;
      count += node != kNoNode ? 1 : 0;
    }
    return Nodes(sorted_).first(count);
  }

 private:
  std::vector<std::int32_t> keys_;
  std::vector<std::int32_t> ranks_;
  std::vector<NodeId> sorted_;
};

}  // namespace

void CandidateLists::make_room() {
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  if (all.size() < ends.back()) all.resize(ends.back());
}

void BucketRecords::take(NodeId first, NodeId end, CandidateLists& into, const ThreadPool& pool) {
  constexpr std::size_t kSumsAtOnce = 65'536;
  // Each slice of buckets has its own room in each node's candidates, so slices can be copied at once.
  const std::size_t slices = pool.threads();
  std::vector places(slices, std::vector<std::size_t>(end - first));
  const auto for_each = [&](bool is_last, auto visit) {
    pool.run("", slices, 1, [&](std::size_t slice, std::size_t /*end*/, std::size_t /*worker*/) {
      for (std::size_t bucket = slice * left_.size() / slices; bucket < (slice + 1) * left_.size() / slices; ++bucket) {
        Nodes words = left_[bucket];
        for (; !words.empty() && words[0] < end; words = words.subspan(2 + words[1]))
          visit(words[0] - first, places[slice][words[0] - first], words.subspan(2, words[1]));
        if (is_last) left_[bucket] = words;
      }
    });
  };
  for_each(false, [](std::size_t /*i*/, std::size_t& size, Nodes some) { size += some.size(); });
  into.ends.assign(end - first, 0);
  pool.run("", end - first, kSumsAtOnce / slices, [&](std::size_t begin, std::size_t stop, std::size_t /*worker*/) {
    for (std::size_t i = begin; i < stop; ++i) {
      for (std::vector<std::size_t>& slice : places) into.ends[i] += std::exchange(slice[i], into.ends[i]);
    }
  });
  into.make_room();
  for_each(true, [&](std::size_t i, std::size_t& place, Nodes some) {
    std::ranges::copy(some, into.all.data() + into.start(i) + place);
    place += some.size();
  });
}

// A record is varints: the gap from the node of the record before, or else 0 and its node; the bytes of the rest; its
// first candidate less its node; and the gaps to the other candidates.
void PackedRecords::pack(NodeId first, const CandidateLists& lists, const std::function<NodeId(NodeId)>& name_of,
                         const Workspace::Append& append, const ThreadPool& pool) {
  std::vector<std::vector<std::byte>> blocks(divide_up(lists.ends.size(), kNodesInBlock));
  pool.run("", lists.ends.size(), kNodesInBlock, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    DistinctSorter sorter;
    std::vector<std::byte> block;
    std::vector<std::byte> gaps;
    NodeId last_node = 0;
    for (std::size_t i = begin; i < end; ++i) {
      if (lists[i].empty()) continue;
      const Nodes sorted = sorter.sort(lists[i]);
      const NodeId node = name_of(first + i);
      NodeId last = name_of(sorted[0]);
      gaps.clear();
      append_varint(zigzag(last - node), gaps);
      for (const NodeId candidate : sorted.subspan(1)) {
        const NodeId name = name_of(candidate);
        append_varint(name - std::exchange(last, name), gaps);
      }
      if (block.empty()) append_varint(0, block);
      append_varint(node - std::exchange(last_node, node), block);
      append_varint(gaps.size(), block);
      block.insert(block.end(), gaps.begin(), gaps.end());
    }
    blocks[begin / kNodesInBlock] = std::move(block);
  });
  for (const std::vector<std::byte>& block : blocks) append(block);
}

void PackedRecords::add(Mapping file) {
  const Bytes records = file.bytes().first(file.size() - sizeof(std::uint64_t));
  readers_.push_back({std::move(file), records, 0, {}});
}

void PackedRecords::Reader::take_before(NodeId end) {
  taken.clear();
  while (!left.empty()) {
    const std::byte* next = left.data();
    PageWindow::touch(next);
    const NodeId gap = take_varint(next);
    const NodeId node = gap == 0 ? take_varint(next) : last_node + gap;
    if (node >= end) return;
    const std::uint32_t bytes = take_varint(next);
    const auto count = std::count_if(next, next + bytes, [](std::byte byte) { return byte < std::byte{0x80}; });
    taken.push_back({node, static_cast<std::uint32_t>(count), next});
    last_node = node;
    left = left.subspan(next - left.data() + bytes);
  }
}

void PackedRecords::take(NodeId first, NodeId end, CandidateLists& into, const ThreadPool& pool) {
  pool.run("", readers_.size(), 1,
           [&](std::size_t i, std::size_t /*end*/, std::size_t /*worker*/) { readers_[i].take_before(end); });
  into.ends.assign(end - first, 0);
  const auto for_each_record = [&](std::size_t begin, std::size_t stop, auto visit) {
    for (const Reader& reader : readers_) {
      auto record = std::ranges::lower_bound(reader.taken, first + begin, {}, &Record::node);
      for (; record != reader.taken.end() && record->node < first + stop; ++record)
        visit(record->node - first, *record);
    }
  };
  pool.run("", end - first, kNodesInBlock, [&](std::size_t begin, std::size_t stop, std::size_t /*worker*/) {
    for_each_record(begin, stop, [&](std::size_t i, const Record& record) { into.ends[i] += record.count; });
  });
  into.make_room();
  pool.run("", end - first, kNodesInBlock, [&](std::size_t begin, std::size_t stop, std::size_t /*worker*/) {
    std::vector<std::size_t> filled(stop - begin);
    for_each_record(begin, stop, [&](std::size_t i, const Record& record) {
      NodeId* out = into.all.data() + into.start(i) + filled[i - begin];
      const std::byte* next = record.gaps;
      PageWindow::touch(next);
      out[0] = record.node + unzigzag(take_varint(next));
      for (NodeId at = 1; at < record.count; ++at) out[at] = out[at - 1] + take_varint(next);
      filled[i - begin] += record.count;
    });
    DistinctSorter sorter;
    for (std::size_t i = begin; i < stop; ++i) {
      if (std::ranges::is_sorted(into[i])) continue;
      // Its room stays, so the last candidate is repeated in place of those that were.
      const Nodes sorted = sorter.sort(into[i]);
      std::fill(std::ranges::copy(sorted, into.all.data() + into.start(i)).out, into.all.data() + into.ends[i],
                sorted.back());
    }
  });
  for (Reader& reader : readers_) reader.taken = std::vector<Record>();
}

}  // namespace tiervec
