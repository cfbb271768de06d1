#include "runtime/call_feed.h"

#include <algorithm>
#include <utility>

namespace tiervec {

void EquippedWorker::turn_to(std::shared_ptr<const QueryTarget> next) {
  scratch.clear();
  bool is_adopted = false;
  try {
    is_adopted = worker && next->adopt(*worker);
  } catch (const std::exception&) {
    is_adopted = false;  // The search that needs a new worker meets the same error, and reports it.
  }
  if (!is_adopted) {
    worker.reset();
    most_fibers = 0;
  }
  target = std::move(next);  // last, since the earlier target has the devices of the queues that were closed
}

CallFeed::CallFeed(CallQueues& queues, std::size_t number, EquippedWorker& equipped, CallShare first, bool is_caller,
                   std::function<bool()> is_only_worker)
    : queues_(queues),
      number_(number),
      equipped_(equipped),
      share_(std::move(first)),
      own_(is_caller ? share_.pending().get() : nullptr),
      is_only_worker_(std::move(is_only_worker)) {}

std::size_t CallFeed::waiting() {
  if (is_over()) return 0;
  const std::size_t unbegun = share_.unbegun();
  return unbegun +
         (takes_other_calls() && (unbegun == 0 || queues_.has_own(number_)) ? queues_.waiting_for(number_) : 0);
}

bool CallFeed::run_next(std::size_t fiber, ReadStream& stream) {
  const std::optional<std::size_t> query = begin_query();
  if (!query) return false;
  is_only_.reset();
  Tally& tally = tally_of_share();
  ++tally.running;
  stream.run(*query, tally.report, [&] {
    std::unique_ptr<ScratchSpace>& scratch = equipped_.scratch[fiber];
    if (!scratch) scratch = equipped_.target->make_scratch();
    tally.pending->call().answer(*query, *scratch, stream);
  });
  --tally.running;
  ++tally.answered;
  has_failed_ |= !tally.report.failures.empty();
  may_settle_ |= tally.running == 0;
  return true;
}

bool CallFeed::has_only_worker() const {
  if (!is_only_) is_only_ = is_only_worker_();
  return *is_only_;
}

void CallFeed::between_turns() {
  if (!std::exchange(may_settle_, false)) return;
  std::erase_if(tallies_, [&](const Tally& tally) {
    if (tally.running > 0 || (tally.pending == share_.pending() && share_.unbegun() > 0)) return false;
    tally.pending->settle(tally.answered, tally.report);
    return true;
  });
}

void CallFeed::close() {
  if (share_.unbegun() > 0) queues_.push(number_, std::move(share_));
  for (const Tally& tally : tallies_) tally.pending->settle(tally.answered, tally.report);
}

bool CallFeed::is_over() const {
  if (own_ == nullptr) return has_met_other_target_;
  return (share_.pending().get() == own_ ? share_.unbegun() : own_->unclaimed()) == 0;
}

bool CallFeed::take_turn() {
  if (!takes_other_calls()) return false;
  const CallQueues::Turn turn = queues_.take_turn(number_, share_, equipped_.target.get());
  has_met_other_target_ = turn == CallQueues::Turn::kOtherTarget;
  may_settle_ = true;
  return turn == CallQueues::Turn::kTaken;
}

std::optional<std::size_t> CallFeed::begin_query() {
  if (std::exchange(has_begun_, true) && queues_.has_own(number_) && !is_over()) take_turn();
  while (!is_over()) {
    if (const std::optional<std::size_t> query = share_.begin_query()) return query;
    if (is_over() || !take_turn()) break;
  }
  may_settle_ = true;  // another worker may have claimed the last queries
  return std::nullopt;
}

CallFeed::Tally& CallFeed::tally_of_share() {
  const auto found = std::ranges::find(tallies_, share_.pending(), &Tally::pending);
  return found != tallies_.end() ? *found : tallies_.emplace_back(Tally{share_.pending()});
}

}  // namespace tiervec
