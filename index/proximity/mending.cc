#include "index/proximity/mending.h"

#include <bit>

#include "core/base/checksum.h"

namespace tiervec {
namespace {

constexpr std::size_t kMendedAtOnce = 4096;
/// For one lost edge. With all of the lost node's neighbours, a few losses would cost more than linking afresh.
constexpr std::size_t kMostReplacements = 8;

}  // namespace

Mending::Mending(const Adjacency& old, Nodes old_of_new, const Workspace& workspace, const ThreadPool& pool)
    : candidates(old_of_new.size(), 2 * old.max_degree(), workspace),
      has_lost(old_of_new.size()),
      is_new(old_of_new.size()) {
  // An old node gets its new number, or else its rank among the deleted ones.
  std::vector<NodeId> number(old.count());
  SharedBits remains(old.count());
  pool.run("", old_of_new.size(), kMendedAtOnce, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    for (std::size_t node = begin; node < end; ++node) {
      if (old_of_new[node] != kNoNode && remains.set(old_of_new[node])) number[old_of_new[node]] = node;
    }
  });
  NodeId deleted = 0;
  for (NodeId node = 0; node < old.count(); ++node) {
    if (!remains[node]) number[node] = deleted++;
  }

  // These are read at random, so they are copied close together.
  Adjacency replacements(deleted, kMostReplacements, workspace);
  pool.run("", old.count(), kMendedAtOnce, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    for (std::size_t node = begin; node < end; ++node) {
      for (const NodeId beyond : remains[node] ? Nodes() : old[node]) {
        if (remains[beyond] && !replacements.is_full(number[node])) replacements.append(number[node], number[beyond]);
      }
    }
  });

  pool.run("", old_of_new.size(), kMendedAtOnce, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    std::vector<NodeId> lost;
    for (std::size_t node = begin; node < end; ++node) {
      lost.clear();
      for (const NodeId neighbour : old_of_new[node] == kNoNode ? Nodes() : old[old_of_new[node]])
        remains[neighbour] ? candidates.append(node, number[neighbour]) : lost.push_back(number[neighbour]);
      if (lost.size() >= candidates[node].size()) is_new.set(node);
      if (lost.empty()) continue;
      has_lost.set(node);
      const std::size_t each = (candidates.max_degree() - candidates[node].size()) / lost.size();
      for (const NodeId rank : lost) {
        for (const NodeId other : replacements[rank].first(std::min(each, replacements[rank].size()))) {
          if (other != node) candidates.append(node, other);
        }
      }
    }
  });
}

std::size_t Mending::new_count() const {
  std::size_t count = 0;
  for (std::size_t i = 0; i < is_new.words(); ++i) count += std::popcount(is_new.word(i));
  return count;
}

std::uint64_t Mending::checksum_of_new() const {
  std::vector<std::uint64_t> words(is_new.words());
  for (std::size_t i = 0; i < words.size(); ++i) words[i] = is_new.word(i);
  return checksum_of(bytes_of(words));
}

}  // namespace tiervec
