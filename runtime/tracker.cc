#include "runtime/tracker.h"

#include <utility>

namespace tiervec {

void TrackedTotals::add(const TrackedTotals& other) {
  queries += other.queries;
  for (std::size_t phase = 0; phase < phases_ns.size(); ++phase) phases_ns[phase] += other.phases_ns[phase];
  wait_ns += other.wait_ns;
  rounds += other.rounds;
  for (const auto count :
       {&WorkCounts::hops, &WorkCounts::codes_scored, &WorkCounts::vectors_scored, &WorkCounts::cache_hits})
    counts.*count += other.counts.*count;
  for (const auto& [place, moved] : other.traffic) {
    traffic[place].reads += moved.reads;
    traffic[place].bytes += moved.bytes;
  }
}

void Tracker::begin(QueryRecord* record) {
  clock_ = &real_clock();
  totals_ = {.queries = 1};
  phase_ = Phase::kPrepare;
  rounds_.clear();
  record_ = record;
  unrecorded_ns_ = 0;
  read_at_ns_ = clock_->now_ns();
}

const TrackedTotals& Tracker::end(const WorkCounts& counts) {
  charge();
  step(QueryStep::Kind::kEnd);
  totals_.counts = counts;
  totals_.rounds = rounds_.empty() ? 0 : rounds_.back();
  return totals_;
}

void Tracker::enter(Phase phase) {
  charge();
  phase_ = phase;
}

void Tracker::resume() {
  const double before_ns = std::exchange(read_at_ns_, clock_->now_ns());
  totals_.wait_ns += read_at_ns_ - before_ns;
}

void Tracker::request(TrackedTotals::Place place, std::uint64_t offset, std::uint32_t length, std::uint64_t moved,
                      std::uint32_t arrived) {
  rounds_.push_back(1 + (arrived > 0 ? rounds_[arrived - 1] : 0));
  DeviceStatistics& traffic = totals_.traffic[place];
  ++traffic.reads;
  traffic.bytes += moved;
  append({0, QueryStep::Kind::kRequest, static_cast<std::uint16_t>(place.first), length,
          static_cast<std::uint32_t>(offset)});
}

void Tracker::charge() {
  const double before_ns = std::exchange(read_at_ns_, clock_->now_ns());
  totals_.phases_ns[static_cast<std::size_t>(phase_)] += read_at_ns_ - before_ns;
  unrecorded_ns_ += read_at_ns_ - before_ns;
}

void Tracker::append(QueryStep step) {
  if (record_ == nullptr) return;
  charge();
  step.compute_ns = static_cast<float>(std::exchange(unrecorded_ns_, 0));
  record_->push_back(step);
}

}  // namespace tiervec
