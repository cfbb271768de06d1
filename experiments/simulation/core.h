// One core in simulated time. It takes turns among its queries as a Worker does, and reads through the emulator's
// queues.
#pragma once

#include <deque>
#include <functional>

#include "runtime/tracker.h"
#include "tiervec/device.h"

namespace tiervec::simulation {

/// What all cores of one simulation share.
struct Run {
  SimulatedClock clock;          ///< It shows the time of the core that is being moved on.
  std::vector<Device*> devices;  ///< Null for DRAM. Each has one section, which any read fits after its first block.
  std::uint32_t depth = 1;       ///< The most reads that a core has out.
  std::size_t in_flight = 1;
  double compute_scale = 1;
  bool is_alone = false;
  std::function<const QueryRecord&()> next_query;
  std::function<void(double started_ns, double ended_ns)> finish;
};

class Core {
 public:
  /// The run must outlive it.
  explicit Core(Run& run);
  Core(const Core&) = delete;
  Core& operator=(const Core&) = delete;
  ~Core() = default;

  double time_ns() const { return time_ns_; }
  /// The time that it has stood still, or worked for a device, while it made reads.
  double reading_ns() const { return reading_ns_; }

  /// Goes on until its time has passed `horizon_ns`. It touches no link after that.
  void advance(double horizon_ns);

 private:
  struct Fiber;
  struct Slot {
    Read read;
    Fiber* fiber = nullptr;
    bool is_done = false;
  };
  struct Fiber {
    const QueryRecord* query = nullptr;
    std::size_t step = 0;
    bool has_computed = false;  ///< For that step.
    bool is_waiting = false;    ///< For the first of its slots.
    double started_ns = 0;
    std::deque<Slot> slots;
  };
  struct Port {
    std::unique_ptr<Queue> queue;
    std::size_t pending = 0;
  };

  /// Returns whether the fiber keeps the core.
  bool take_step(Fiber& fiber);
  bool receive(Fiber& fiber);
  void request(Fiber& fiber, const QueryStep& step);
  void poll(bool wait);
  /// Calls a queue with the clock at this core's time, and moves that on by what the call took.
  template <typename Call>
  double on_clock(Call call);

  Run& run_;
  std::vector<Fiber> fibers_;
  std::vector<Port> ports_;
  std::deque<Fiber*> runnable_;
  Fiber* running_ = nullptr;
  std::size_t turns_left_ = 0;  // before the devices are served again
  std::size_t pending_ = 0;
  double time_ns_ = 0;
  double reading_ns_ = 0;
};

}  // namespace tiervec::simulation
