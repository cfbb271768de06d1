#include "experiments/simulation/core.h"

#include <array>

#include "core/base/bytes.h"

namespace tiervec::simulation {

Core::Core(Run& run) : run_(run), fibers_(run.in_flight), ports_(run.devices.size()) {
  for (std::size_t i = 0; i < ports_.size(); ++i) {
    if (run.devices[i] != nullptr) ports_[i].queue = run.devices[i]->open_queue({run.depth});
  }
  for (Fiber& fiber : fibers_) runnable_.push_back(&fiber);
}

template <typename Call>
double Core::on_clock(Call call) {
  run_.clock.time_ns = time_ns_;
  call();
  return run_.clock.time_ns - std::exchange(time_ns_, run_.clock.time_ns);
}

void Core::advance(double horizon_ns) {
  while (time_ns_ <= horizon_ns) {
    if (running_ != nullptr) {
      if (!take_step(*running_)) running_ = nullptr;
    } else if (turns_left_ == 0 || runnable_.empty()) {
      poll(runnable_.empty());
      turns_left_ = divide_up(fibers_.size(), 2);
    } else {
      --turns_left_;
      running_ = runnable_.front();
      runnable_.pop_front();
    }
  }
}

bool Core::take_step(Fiber& fiber) {
  if (fiber.query == nullptr) {
    fiber.query = &run_.next_query();
    fiber.step = 0;
    fiber.started_ns = time_ns_;
  }
  const QueryStep& step = (*fiber.query)[fiber.step];
  if (!std::exchange(fiber.has_computed, true)) {
    time_ns_ += run_.compute_scale * step.compute_ns;
    return true;
  }
  using Kind = QueryStep::Kind;
  if (step.kind == Kind::kReceive && !receive(fiber)) return false;
  // A query waits out the reads that it has abandoned.
  while (step.kind == Kind::kEnd && !fiber.slots.empty()) {
    if (!receive(fiber)) return false;
  }
  if (step.kind == Kind::kRequest || step.kind == Kind::kCacheHit) request(fiber, step);
  if (step.kind == Kind::kSend && fibers_.size() == 1) poll(false);
  if (step.kind == Kind::kEnd) {
    run_.finish(fiber.started_ns, time_ns_);
    fiber.query = nullptr;
  }
  ++fiber.step;
  fiber.has_computed = false;
  if (step.kind != Kind::kYield || fibers_.size() == 1) return true;
  runnable_.push_back(&fiber);
  return false;
}

bool Core::receive(Fiber& fiber) {
  fiber.is_waiting = !fiber.slots.front().is_done;
  if (!fiber.is_waiting) fiber.slots.pop_front();
  return !fiber.is_waiting;
}

void Core::request(Fiber& fiber, const QueryStep& step) {
  Slot& slot = fiber.slots.emplace_back(Slot{{}, &fiber, true});
  Port& port = ports_[step.device];
  if (step.kind == QueryStep::Kind::kCacheHit || !port.queue) return;
  slot.read = {.offset = step.offset % run_.devices[step.device]->traits().granularity,
               .length = step.length,
               .owner = &slot,
               .is_alone = run_.is_alone};
  reading_ns_ += on_clock([&] { slot.is_done = port.queue->enqueue(slot.read) != Enqueued::kPending; });
  port.pending += slot.is_done ? 0 : 1;
  pending_ += slot.is_done ? 0 : 1;
}

void Core::poll(bool wait) {
  // With reads on several devices a worker spins, which here goes in steps.
  constexpr double kSpinNs = 100;
  const std::size_t all_pending = pending_;
  std::array<Read*, 128> done{};
  for (Port& port : ports_) {
    if (port.pending == 0) continue;
    reading_ns_ += on_clock([&] { port.queue->flush(); });
    std::size_t count = 0;
    on_clock([&] { count = port.queue->reap(done, wait && port.pending == all_pending); });
    port.pending -= count;
    pending_ -= count;
    for (const Read* read : std::span(done).first(count)) {
      Slot& slot = *static_cast<Slot*>(read->owner);
      slot.is_done = true;
      if (&slot == &slot.fiber->slots.front() && std::exchange(slot.fiber->is_waiting, false))
        runnable_.push_back(slot.fiber);
    }
  }
  if (wait && pending_ == all_pending) time_ns_ += kSpinNs;
}

}  // namespace tiervec::simulation
