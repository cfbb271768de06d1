#include "experiments/measure.h"

#include <sys/prctl.h>

#include <algorithm>
#include <chrono>
#include <condition_variable>
#include <mutex>
#include <random>
#include <thread>

#include "core/eval/effort_search.h"
#include "core/math/vectors.h"
#include "runtime/statistics.h"

namespace tiervec {
namespace {

/// Only its times differ from pass to pass, unless a cache is filling.
std::optional<Breakdown> mean_breakdown(std::span<const Statistics> passes) {
  if (!passes[0].breakdown) return std::nullopt;
  Breakdown mean;
  const auto count = static_cast<double>(passes.size());
  for (const Statistics& pass : passes) {
    const Breakdown& own = pass.breakdown.value();
    for (const auto field : {&Breakdown::compute_us, &Breakdown::wait_us, &Breakdown::hops, &Breakdown::rounds,
                             &Breakdown::codes_scored, &Breakdown::vectors_scored, &Breakdown::cache_hits})
      mean.*field += own.*field / count;
    for (const auto& [phase, time_us] : own.phases_us) mean.phases_us[phase] += time_us / count;
    for (const auto& [device, sections] : own.reads) {
      for (const auto& [section, traffic] : sections) {
        mean.reads[device][section].reads += traffic.reads / count;
        mean.reads[device][section].bytes += traffic.bytes / count;
      }
    }
  }
  return mean;
}

}  // namespace

Measurement measure(const Index& index, const VectorView& queries, const Neighbours* truth,
                    const SearchOptions& options, double least_seconds) {
  constexpr std::size_t kWarmUpQueries = 256;  // enough that every worker has made its queues and buffers
  if (least_seconds > 0) {
    SearchOptions first = options;
    first.filters.resize(std::min(first.filters.size(), kWarmUpQueries));
    index.search(slice(queries, 0, std::min(queries.count, kWarmUpQueries)), first);
  }
  std::vector<Statistics> passes;
  double seconds = 0;
  Results results;
  do {
    results = index.search(queries, options);
    passes.push_back(results.statistics);
    seconds += results.statistics.seconds;
  } while (seconds < least_seconds && queries.count > 0);

  const auto mean = [&](auto Statistics::*field) {
    double sum = 0;
    for (const Statistics& pass : passes) sum += static_cast<double>(pass.*field);
    return sum / static_cast<double>(passes.size());
  };
  const auto count = static_cast<double>(queries.count);
  return {index.device(),
          index.is_emulated(),
          index.info(),
          passes[0].effort,
          truth != nullptr ? std::optional(quality_of(results, *truth, options)) : std::nullopt,
          count / mean(&Statistics::seconds),
          mean(&Statistics::mean_latency_us),
          mean(&Statistics::p50_latency_us),
          mean(&Statistics::p99_latency_us),
          mean(&Statistics::reads) / std::max(count, 1.0),
          mean(&Statistics::bytes) / std::max(count, 1.0),
          passes[0].estimated,
          std::move(results),
          std::nullopt,
          mean_breakdown(passes)};
}

Measurement measure_under_load(const Index& index, const VectorView& queries, const Neighbours* truth,
                               const SearchOptions& options, const Load& load) {
  using Clock = std::chrono::steady_clock;
  Measurement measured = measure(index, queries, truth, options);  // the answers are the same, and it warms the workers
  measured.offered_rate = load.queries_per_second;
  if (queries.count == 0) return measured;

  std::mutex mutex;
  std::condition_variable answered;
  LatencyHistogram latency;
  std::exception_ptr failure;
  const auto wait_for = [&](std::size_t answers) {
    std::unique_lock lock(mutex);
    answered.wait(lock, [&] { return latency.count() >= answers; });
  };

  const std::size_t total =
      std::max(queries.count, static_cast<std::size_t>(load.least_seconds * load.queries_per_second));
  std::mt19937_64 random(load.seed);
  std::exponential_distribution<double> gap(load.queries_per_second);
  const int slack = ::prctl(PR_GET_TIMERSLACK);
  ::prctl(PR_SET_TIMERSLACK, 1);  // a sleep would otherwise last 50 microseconds longer
  const Clock::time_point started = Clock::now();
  std::chrono::duration<double> elapsed(0);
  for (std::size_t sent = 0; sent < total; ++sent) {
    elapsed += std::chrono::duration<double>(gap(random));
    const Clock::time_point due = started + std::chrono::duration_cast<Clock::duration>(elapsed);
    std::this_thread::sleep_until(due);
    const auto record = [&, due](const Results& /*results*/, const std::exception_ptr& error) {
      const std::scoped_lock lock(mutex);
      latency.add(std::chrono::nanoseconds(Clock::now() - due).count());
      if (error) failure = error;
      answered.notify_one();
    };
    const auto send = [&] {
      index.search_async(slice(queries, sent % queries.count, sent % queries.count + 1), options, record);
    };
    try {
      try {
        send();
      } catch (const BusyError&) {
        wait_for(sent);
        send();
      }
    } catch (const std::exception&) {
      wait_for(sent);
      throw;
    }
  }
  wait_for(total);
  ::prctl(PR_SET_TIMERSLACK, slack);
  if (failure) std::rethrow_exception(failure);

  measured.queries_per_second =
      static_cast<double>(total) / std::chrono::duration<double>(Clock::now() - started).count();
  measured.mean_latency_us = latency.mean_ns() / 1e3;
  measured.p50_latency_us = latency.quantile_ns(0.5) / 1e3;
  measured.p99_latency_us = latency.quantile_ns(0.99) / 1e3;
  return measured;
}

}  // namespace tiervec
