#include "layout/cluster/grouping.h"

#include <array>

namespace tiervec {
namespace {

/// How far ahead in the sorted order the next row is looked for. It keeps the cost linear.
constexpr std::size_t kLookAhead = 256;
constexpr std::size_t kKeyBits = 256;

/// A row, with a bit for each of its other clusters.
struct Keyed {
  std::array<std::uint64_t, kKeyBits / 64> key{};
  std::uint32_t row = 0;

  // NOLINTNEXTLINE(modernize-use-nullptr): clang-tidy 14 takes the comparison's implicit 0 for a pointer
  auto operator<=>(const Keyed&) const = default;
};

/// Each cluster that a row shares with the one before it saves an entry and a read, so the row that shares the most
/// comes next.
void chain(std::span<Keyed> rows, const Membership& membership, std::span<const std::uint32_t> rank_of) {
  std::vector<std::uint32_t> bits;
  for (std::size_t i = 1; i < rows.size(); ++i) {
    bits.clear();
    for (const ClusterId cluster : membership.of(rows[i - 1].row)) {
      if (rank_of[cluster] < kKeyBits) bits.push_back(rank_of[cluster]);
    }
    std::size_t best = i;
    std::uint64_t most = 0;
    for (std::size_t j = i; j < std::min(rows.size(), i + kLookAhead) && most < bits.size(); ++j) {
      std::uint64_t shared = 0;
      for (const std::uint32_t bit : bits) shared += rows[j].key[bit / 64] >> (63 - bit % 64) & 1;
      if (shared > most) best = j;
      most = std::max(most, shared);
    }
    std::swap(rows[i], rows[best]);
  }
}

}  // namespace

std::vector<ClusterId> choose_groups(const Membership& membership, std::span<const std::uint64_t> frequencies,
                                     std::uint64_t home_weight) {
  std::vector<ClusterId> groups(membership.count());
  for (std::size_t row = 0; row < groups.size(); ++row) {
    const ClusterId home = membership.of(row)[0];
    const ClusterId busiest =
        std::ranges::max(membership.of(row), {}, [&](ClusterId cluster) { return frequencies[cluster]; });
    groups[row] = frequencies[busiest] > home_weight * frequencies[home] ? busiest : home;
  }
  return groups;
}

void order_groups(const Membership& membership, const ClusterLists& groups) {
  std::vector<std::uint32_t> shared(membership.clusters);
  std::vector<std::uint32_t> rank_of(membership.clusters, kKeyBits);
  std::vector<ClusterId> others;
  std::vector<Keyed> keyed;
  for (std::size_t group = 0; group < membership.clusters; ++group) {
    for (const std::uint32_t row : groups[group]) {
      for (const ClusterId cluster : membership.of(row)) {
        if (cluster != group && shared[cluster]++ == 0) others.push_back(cluster);
      }
    }
    // The highest bit is for the cluster that shares the most rows.
    std::ranges::stable_sort(others, std::greater(), [&](ClusterId cluster) { return shared[cluster]; });
    for (std::size_t i = 0; i < others.size(); ++i) rank_of[others[i]] = i;
    for (const std::uint32_t row : groups[group]) {
      Keyed& next = keyed.emplace_back(Keyed{.row = row});
      for (const ClusterId cluster : membership.of(row)) {
        const std::uint32_t bit = rank_of[cluster];
        if (bit < kKeyBits) next.key[bit / 64] |= std::uint64_t{1} << (63 - bit % 64);
      }
    }
    std::sort(keyed.begin(), keyed.end());
    chain(keyed, membership, rank_of);
    std::ranges::transform(keyed, groups[group].begin(), &Keyed::row);
    for (const ClusterId cluster : others) {
      shared[cluster] = 0;
      rank_of[cluster] = kKeyBits;
    }
    others.clear();
    keyed.clear();
  }
}

}  // namespace tiervec
