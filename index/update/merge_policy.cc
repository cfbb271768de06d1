#include "index/update/merge_policy.h"

#include <algorithm>
#include <span>
#include <vector>

namespace tiervec {
namespace {

constexpr std::size_t kGrowth = 4;
constexpr std::size_t kLeastBaseThreshold = 1024;
/// An open links them all, and a query may scan them meanwhile.
constexpr std::size_t kMostMemtableRows = 32'768;
/// A deleted vector is still met and read by the queries near it.
constexpr std::size_t kWeightOfDelete = 4;
constexpr std::size_t kMostRuns = 6;
/// How far past its limit a journal may grow, in the hope that a reader lets a checkpoint through.
constexpr std::uint64_t kJournalPatience = 8;
constexpr std::uint64_t kLeastLogLimit = 1 << 20;

}  // namespace

MergePolicy::MergePolicy(const StoredIndex& index, const Settings& settings)
    : index_(index),
      merge_after_(settings.merge_after),
      memtable_bytes_(index.memtable_bytes(settings)),
      capacity_(std::clamp<std::size_t>(memtable_bytes_ / index.memtables().back().store().bytes_of_row(), 1,
                                        settings.delta_bytes > 0 ? SIZE_MAX : kMostMemtableRows)),
      log_limit_(settings.checkpoint_bytes) {
  // The log counts towards the index's size, and its changes are held in DRAM.
  const std::uint64_t raw_bytes = index.count() * index.manifest().vector_bytes();
  if (log_limit_ == 0)
    log_limit_ = std::clamp(raw_bytes / 6, kLeastLogLimit, std::max(kLeastLogLimit, 2 * memtable_bytes_));
}

std::size_t MergePolicy::base_threshold() const {
  return merge_after_ > 0 ? merge_after_ : std::max(kLeastBaseThreshold, index_.base().count() / kGrowth);
}

bool MergePolicy::is_full(const Memtable& memtable) const {
  return std::max(memtable.rows(), memtable.hidden_count()) >= capacity_ || memtable.bytes() >= memtable_bytes_;
}

std::size_t MergePolicy::room_beside(const MergePlan& plan, std::size_t vectors) const {
  return plan.takes_memtables ? capacity_ : std::max(capacity_, vectors / kGrowth);
}

std::optional<MergePlan> MergePolicy::plan(const Limits& limits) const {
  const auto& [first_free, are_memtables_free, most_cost, wants_flush] = limits;
  const StoredIndex::Layers& layers = index_.layers();
  const std::vector<Memtable>& memtables = index_.memtables();
  const auto weight = [&](const auto& part) {
    return part.count() + (merge_after_ > 0 ? 1 : kWeightOfDelete) * part.hidden_count();
  };
  const bool is_flush_due = are_memtables_free && (memtables.size() > 1 || is_full(memtables.back()) ||
                                                   (wants_flush && !memtables.back().empty()));
  const bool is_journal_long =
      index_.base().journal().bytes() > kJournalPatience * std::max(log_limit_, kLeastLogLimit);

  for (std::size_t first = first_free; first < layers.size(); ++first) {
    // Writers are slowed while a merge holds memtables, so a long one takes none.
    const std::size_t threshold =
        first == 0 ? base_threshold() : std::max<std::size_t>(weight(*layers[first]) / kGrowth, 1);
    MergePlan plan{first, threshold <= capacity_ && (first == 0 ? are_memtables_free : is_flush_due),
                   layers[first]->count()};
    std::size_t newer = 0;
    for (const auto& run : std::span(layers).subspan(first + 1)) {
      newer += weight(*run);
      plan.cost += run->count();
    }
    for (const Memtable& memtable : memtables) newer += plan.takes_memtables ? weight(memtable) : 0;
    // A memtable that must go anyway joins a run that is no larger than it may be itself.
    const bool joins = first > 0 && plan.takes_memtables && weight(*layers[first]) <= capacity_;
    const bool is_overdue =
        first == 0 ? is_journal_long || newer >= (merge_after_ > 0 ? 1 : 2) * threshold : layers.size() > 1 + kMostRuns;
    if (is_overdue) plan.cost = 0;
    if ((newer >= threshold || joins || (first == 0 && is_journal_long)) && plan.cost <= most_cost) return plan;
  }
  return is_flush_due ? std::optional(MergePlan{layers.size(), true}) : std::nullopt;
}

MergePlan MergePolicy::resume(std::size_t layers) const {
  const bool is_overdue = plan({.are_memtables_free = false, .most_cost = 0}).value_or(MergePlan{1}).first_layer == 0;
  return {0, false, is_overdue ? 0 : index_.base().count(), layers};
}

bool MergePolicy::was_behind(std::size_t rows) const {
  std::size_t changes = 0;
  for (const Memtable& memtable : index_.memtables()) changes += std::max(memtable.rows(), memtable.hidden_count());
  return changes > rows + 2 * capacity_ || index_.layers().size() > 1 + 2 * kMostRuns;
}

bool MergePolicy::is_worth_flush(std::size_t rows) const {
  constexpr std::size_t kLongVectorBytes = 1024;
  return index_.manifest().vector_bytes() >= kLongVectorBytes && kGrowth * rows >= capacity_;
}

bool MergePolicy::is_checkpoint_due() const {
  return index_.base().journal().bytes() > 0 && index_.log_bytes() >= log_limit_;
}

bool MergePolicy::is_log_wasteful() const {
  std::uint64_t content = 2 * kPageBytes + index_.base().journal().bytes();
  for (const Memtable& memtable : index_.memtables()) content += memtable.bytes();
  return index_.log_bytes() > std::max(log_limit_, 2 * content);
}

}  // namespace tiervec
