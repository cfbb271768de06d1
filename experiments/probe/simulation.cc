#include "experiments/probe/simulation.h"

#include <array>

#include "backends/emulator/emulator.h"
#include "core/base/bytes.h"

namespace tiervec::probe {
namespace {

/// A thread of the probe, with a time of its own.
struct Worker {
  std::unique_ptr<Queue> queue;
  std::vector<Read> reads;
  std::vector<Read*> idle;
  double time_ns = 0;
};

}  // namespace

Simulation::Simulation(std::size_t threads) : threads_(threads), page_(scratch_directory(), kPageBytes) {
  std::filesystem::resize_file(page_.path(), kPageBytes);
}

double Simulation::iops(const Profile& profile, const Point& point) const {
  SimulatedClock clock;
  const std::unique_ptr<Device> device =
      emulate("", profile, std::array{SectionFile{"page", page_.path(), kPageBytes}}, threads_, clock);
  std::vector<Worker> workers(point.threads);
  for (Worker& worker : workers) {
    worker.queue = device->open_queue({point.depth});
    worker.reads.resize(point.depth, {.length = point.payload});
    for (Read& read : worker.reads) worker.idle.push_back(&read);
  }
  // The worker that is furthest behind takes the next step: it sends what is idle, or else waits.
  std::size_t reads = 0;
  const auto run_until = [&](std::size_t count) {
    while (reads < count) {
      Worker& worker = *std::ranges::min_element(workers, {}, &Worker::time_ns);
      clock.time_ns = worker.time_ns;
      if (worker.idle.empty()) {
        worker.idle.resize(point.reaped_at_once());
        worker.idle.resize(worker.queue->reap(worker.idle, true));
        reads += worker.idle.size();
        clock.work_for(point.work_ns * static_cast<double>(worker.idle.size()));
      } else {
        for (Read* read : worker.idle) worker.queue->enqueue(*read);
        worker.queue->flush();
        worker.idle.clear();
      }
      worker.time_ns = clock.time_ns;
    }
    return std::pair(static_cast<double>(reads), clock.time_ns);
  };
  const std::size_t out = std::size_t{point.depth} * point.threads;
  const auto [warm_reads, warm_ns] = run_until(2 * out);
  const auto [all_reads, all_ns] = run_until(reads + 300 + 8 * out);
  return (all_reads - warm_reads) / (all_ns - warm_ns) * 1e9;
}

}  // namespace tiervec::probe
