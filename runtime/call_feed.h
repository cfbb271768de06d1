// Gives one worker its queries. The calls take turns, so that a lone query never waits for the end of a batch.
#pragma once

#include <list>

#include "runtime/call_queues.h"

namespace tiervec {

/// A worker, with what it keeps for its target.
struct EquippedWorker {
  std::shared_ptr<const QueryTarget> target;
  std::unique_ptr<Worker> worker;
  std::size_t most_fibers = 0;                         ///< What the worker was made for.
  std::vector<std::unique_ptr<ScratchSpace>> scratch;  ///< Each is made when it is first used.

  /// The worker keeps its fibers, and its queues on the devices that both targets have. If it cannot, it is dropped.
  void turn_to(std::shared_ptr<const QueryTarget> next);
};

class CallFeed final : public Feed {
 public:
  /// `number` is the worker's in `queues`. On a caller's thread, it stops once all queries of `first` have begun.
  CallFeed(CallQueues& queues, std::size_t number, EquippedWorker& equipped, CallShare first, bool is_caller,
           std::function<bool()> is_only_worker);

  std::size_t waiting() override;
  bool run_next(std::size_t fiber, ReadStream& stream) override;
  bool has_only_worker() const override;
  void between_turns() override;

  bool has_failed() const { return has_failed_; }
  /// Reports what has been answered, and puts back the share that it stopped at.
  void close();

 private:
  /// This worker's answers to a call. They are reported in one piece, so that workers share nothing for each query.
  struct Tally {
    std::shared_ptr<PendingCall> pending;
    RunReport report;
    std::size_t running = 0;
    std::size_t answered = 0;
  };

  bool is_over() const;
  /// After a failure the devices' queues may have lost their connections, so the worker is kept from other calls.
  bool takes_other_calls() const { return !has_failed_ && !has_met_other_target_; }
  bool take_turn();
  std::optional<std::size_t> begin_query();
  Tally& tally_of_share();

  CallQueues& queues_;
  const std::size_t number_;
  EquippedWorker& equipped_;
  CallShare share_;
  const PendingCall* own_;
  std::function<bool()> is_only_worker_;
  mutable std::optional<bool> is_only_;  // asked at most once for each query, since it reads other workers' state
  std::list<Tally> tallies_;
  bool has_begun_ = false;
  bool has_failed_ = false;
  bool has_met_other_target_ = false;
  bool may_settle_ = false;
};

}  // namespace tiervec
