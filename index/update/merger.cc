#include "index/update/merger.h"

#include <algorithm>
#include <cmath>
#include <utility>

#include "index/layers/merge.h"
#include "index/layers/stopped_merge.h"

namespace tiervec {
namespace {

/// A writer that closes waits for a merge of up to so many vectors for each that it wrote.
constexpr std::size_t kClosingCostPerRow = 8;
constexpr std::chrono::seconds kClosingTime(1);
/// A merge of up to so many vectors takes a moment, and is not stopped for the time.
constexpr std::size_t kFewVectors = 4096;
/// A merge that is stopped loses work, so a writer that may soon close begins no long one.
constexpr std::size_t kCostPerMillisecondOpen = 100;
constexpr std::chrono::seconds kRetryAfter(2);
/// After the next commit was due.
constexpr std::chrono::milliseconds kPressedFor(20);

std::chrono::steady_clock::time_point from_now(double seconds) {
  constexpr double kLongestSeconds = 1e6;
  return std::chrono::steady_clock::now() +
         std::chrono::ceil<std::chrono::nanoseconds>(std::chrono::duration<double>(std::min(seconds, kLongestSeconds)));
}

}  // namespace

struct Merger::Input {
  StoredIndex index;
  Settings settings;
  QuerySample queries;  // read now, since a merge of the base may remove its file
};

Merger::~Merger() {
  closed_by_ = Clock::now() + kClosingTime;
  {
    const MutexLock lock(writing_);
    finish();
  }
  for (std::thread& thread : ended_threads_) thread.join();
}

void Merger::finish() {
  writing_.assert_held();
  if (std::exchange(is_closing_, true)) return;
  for (Job& job : jobs_) job.is_cancelled = job.plan && job.plan->cost > most_cost();
  settle(rows_written_);
  ++waiters_;
  wait_for_jobs();
}

// Writers that each close before their merges end would otherwise leave ever more to search.
void Merger::catch_up() {
  const auto is_short_of_base = [](const Job& job) {
    return job.plan && (job.plan->first_layer > 0 || job.plan->takes_memtables);
  };
  ++waiters_;
  while (std::ranges::any_of(jobs_, is_short_of_base)) writing_.wait(ended_);
  --waiters_;
}

void Merger::wait_for_jobs() {
  while (!jobs_.empty()) writing_.wait(ended_);
}

void Merger::after_commit(std::size_t rows) {
  writing_.assert_held();
  std::shared_ptr<const Snapshot> now = rows_written_ == 0 ? engine_.snapshot() : nullptr;
  const bool was_behind = now && policy_for(*now).was_behind(rows);
  now.reset();
  rows_written_ += rows;
  schedule();
  if (was_behind) catch_up();
  try {
    const bool is_shortening = std::ranges::any_of(jobs_, [](const Job& job) { return !job.plan; });
    if (!is_shortening && pauses_ == 0 && Clock::now() >= retry_at_ && session_.is_log_long()) start(std::nullopt);
  } catch (const std::exception&) {
    note_failure(std::current_exception());
  }

  // At this pace a merge's room is used up just as it is expected to end. Past that the delay grows steeply, which
  // bounds the memory and the number of runs.
  double delay = 0;
  Clock::time_point started;
  for (Job& job : jobs_) {
    if (job.room == 0) continue;
    const auto room = static_cast<double>(job.room);
    const double used = static_cast<double>(rows_written_ - job.rows_written_before) / room;

    const double expected = std::max(std::chrono::duration<double>(Clock::now() - job.started).count(),
                                     seconds_per_vector(job) * static_cast<double>(job.vectors));
    const double own =
        expected * static_cast<double>(rows) / room * (0.5 + used) * std::exp2(std::clamp(2 * (used - 1), 0.0, 10.0));
    if (used >= 0.25) job.pressed_until = from_now(own) + kPressedFor;
    if (own > delay) std::tie(delay, started) = std::pair(own, job.started);
  }
  const Clock::time_point until = from_now(delay);
  while (Clock::now() < until && std::ranges::count(jobs_, started, &Job::started) > 0)
    writing_.wait_until(ended_, until);
}

void Merger::settle(std::size_t rows) {
  writing_.assert_held();
  const std::shared_ptr<const Snapshot> now = engine_.snapshot();
  if (!policy_for(*now).is_worth_flush(rows)) return;
  wants_flush_ = true;
  schedule();
}

void Merger::wait() {
  writing_.assert_held();
  failure_ = nullptr;
  retry_at_ = {};
  ++waiters_;
  schedule();
  wait_for_jobs();
  --waiters_;
  if (failure_) std::rethrow_exception(failure_);
}

void Merger::interrupt() {
  writing_.assert_held();
  ++pauses_;
  for (Job& job : jobs_) job.is_cancelled = true;
  wait_for_jobs();
  may_resume_ = true;
  --pauses_;
}

void Merger::compact(const Progress& progress) {
  writing_.assert_held();
  interrupt();
  session_.require_second_state();
  // Writers would wait behind memtables that a long merge held, so those become a run first.
  std::shared_ptr<const Snapshot> now = session_.snapshot();
  const bool flushes = !policy_for(*now).is_base_small();
  const std::size_t layers = std::exchange(now, nullptr)->stored().layers().size();
  if (flushes) {
    merge_here({layers, true}, Writing::kMerge, progress);
    interrupt();
  }
  merge_here({0, !flushes}, Writing::kCompaction, progress);
  schedule();
}

void Merger::merge_here(const MergePlan& plan, Writing writing, const Progress& progress) {
  const auto job = jobs_.emplace(jobs_.end());
  job->plan = plan;
  std::exception_ptr error;
  try {
    std::unique_ptr<Input> input = claim(*job);
    const MutexUnlock unlock(writing_);
    merge(*job, *std::exchange(input, nullptr), writing, ThreadPool(engine_.threads(), progress));
  } catch (...) {
    error = std::current_exception();
  }
  jobs_.erase(job);
  ended_.notify_all();
  if (error) std::rethrow_exception(error);
}

std::size_t Merger::most_cost() const {
  const std::size_t closing = kClosingCostPerRow * rows_written_;
  if (is_closing_) return closing;
  return waiters_ > 0 ? SIZE_MAX
                      : closing + kCostPerMillisecondOpen * ((Clock::now() - opened_) / std::chrono::milliseconds(1));
}

std::optional<MergePlan> Merger::next_plan() {
  const std::shared_ptr<const Snapshot> now = session_.snapshot();
  const MergePolicy policy = policy_for(*now);
  const bool is_base_free = !now->base().is_only_state();
  // No other merge may take the layers of one that was stopped, so that goes on at the first chance.
  const std::size_t stopped = may_resume_ || is_closing_ ? layers_of_stopped_merge(now->stored()) : 0;
  if (is_base_free && jobs_.empty() && !is_closing_ && std::exchange(may_resume_, false)) {
    if (stopped > 0) return policy.resume(stopped);
    forget_stopped_merge(files_.directory());
  }
  std::size_t first_free = std::max<std::size_t>(stopped, is_base_free ? 0 : 1);
  const StoredIndex::Layers& layers = now->stored().layers();
  bool are_memtables_free = true;
  for (const Job& job : jobs_) {
    are_memtables_free &= !job.plan || !job.plan->takes_memtables;
    for (std::size_t i = first_free; i < layers.size(); ++i)
      first_free = std::ranges::count(job.layers, layers[i]) > 0 ? i + 1 : first_free;
  }
  return policy.plan({first_free, are_memtables_free, most_cost(), wants_flush_});
}

void Merger::schedule() {
  if (pauses_ > 0 || Clock::now() < retry_at_) return;
  try {
    const std::optional<MergePlan> plan = next_plan();
    if (!plan) return;
    start(plan);
  } catch (const std::exception&) {
    return note_failure(std::current_exception());
  }
  schedule();
}

std::unique_ptr<Merger::Input> Merger::claim(Job& job) {
  const MergePlan plan = job.plan.value();
  const StoredIndex index = session_.seal(plan);
  wants_flush_ &= !plan.takes_memtables;
  job.layers.assign(index.layers().begin() + static_cast<std::ptrdiff_t>(plan.first_layer), index.layers().end());
  for (const auto& layer : job.layers) job.vectors += layer->count() + layer->hidden_count();
  for (const Memtable& memtable : index.memtables()) job.vectors += memtable.count() + memtable.hidden_count();
  const std::shared_ptr<const Snapshot> now = session_.snapshot();
  job.room = policy_for(*now).room_beside(plan, job.vectors);
  job.rows_written_before = rows_written_;
  Settings settings = index.settings();
  settings.apply({{"build_memory", now->settings().all().at("build_memory")}});
  return std::make_unique<Input>(Input{index, settings, QuerySample(index.segments()[0])});
}

void Merger::start(const std::optional<MergePlan>& plan) {
  for (std::thread& thread : std::exchange(ended_threads_, {})) thread.join();
  const auto job = jobs_.emplace(jobs_.end());
  job->plan = plan;
  try {
    job->thread = std::thread([this, job, input = plan ? claim(*job) : nullptr]() mutable {
      std::exception_ptr error;
      try {
        if (input) {
          merge(*job, *input, Writing::kMerge, ThreadPool(engine_.threads(), {}, [&] { pace(*job); }));
        } else {
          const MutexLock lock(writing_);
          session_.shorten_log();
        }
      } catch (const std::exception&) {
        error = std::current_exception();
      }
      input.reset();
      const MutexLock lock(writing_);
      end(job, error);
    });
  } catch (...) {
    jobs_.erase(job);
    throw;
  }
}

void Merger::merge(const Job& job, const Input& input, Writing writing, const ThreadPool& pool) {
  const IndexWriter::Generation generation(files_);
  const MergeContext context{input.settings, writing, pool, input.queries,
                             [&](std::size_t number) { return generation.segment(number); }};
  const std::size_t first = job.plan.value().first_layer;
  std::shared_ptr<Layer> merged;
  std::shared_ptr<OpenLayer> opened;
  try {
    if (first == 0) {
      Manifest manifest = input.index.manifest();
      manifest.segments = merge_into_base(input.index, context);
      merged = Layer::base_of(engine_.directory(), manifest);
    } else if (const std::optional<SegmentEntry> run = merge_into_run(input.index, first, context)) {
      merged = Layer::run_of(engine_.directory(), input.index.manifest(), *run);
    }
    if (merged) merged->load();
    opened = engine_.open_layer(merged);
  } catch (const Error&) {
    if (first == 0 && !job.is_cancelled) forget_stopped_merge(files_.directory());
    files_.expect_unchanged();  // another index at the path would look like damage
    throw;
  }
  if (first == 0) forget_stopped_merge(files_.directory());
  const MutexLock lock(writing_);
  session_.install(generation, input.index, first, merged, opened);
}

// Each thread of a merge rests for four times as long as it has worked.
void Merger::pace(Job& job) const {
  constexpr int kRestsForWork = 4;
  constexpr std::chrono::milliseconds kLeastWork(1);
  constexpr std::chrono::milliseconds kMostWork(25);
  const Clock::time_point now = Clock::now();
  if (now > closed_by_.load() && job.vectors > kFewVectors) job.is_cancelled = true;
  if (job.is_cancelled) fail("the merge was stopped");
  thread_local Clock::time_point rested = now;
  const Clock::duration worked = now - rested;
  if (worked < kLeastWork) return;
  if (waiters_ == 0 && Clock::now() > job.pressed_until.load() && engine_.is_being_searched()) {
    job.has_rested = true;
    std::this_thread::sleep_for(kRestsForWork * std::min<Clock::duration>(worked, kMostWork));
  }
  rested = Clock::now();
}

void Merger::end(Jobs::iterator job, const std::exception_ptr& error) {
  if (error && !job->is_cancelled) note_failure(error);
  // One that has given way to searches says little about how fast merges can go.
  if (job->vectors > 0 && !job->has_rested && !error) {
    seconds_per_vector(*job) =
        std::chrono::duration<double>(Clock::now() - job->started).count() / static_cast<double>(job->vectors);
  }
  const bool was_stopped = error && job->is_cancelled && is_closing_;
  if (const std::optional<MergePlan>& plan = job->plan;
      was_stopped && plan && plan->first_layer == 0 && plan->cost == 0)
    note_once("closing stopped a merge that is overdue: call wait_for_merges() first, or run `tiervec compact`");
  std::thread own = std::move(job->thread);
  jobs_.erase(job);
  if (!was_stopped) schedule();
  ended_threads_.push_back(std::move(own));
  ended_.notify_all();
}

void Merger::note_failure(const std::exception_ptr& error) {
  failure_ = error;
  retry_at_ = Clock::now() + kRetryAfter;
  try {
    std::rethrow_exception(error);
  } catch (const ReplacedError&) {
    return;  // the next update says so
  } catch (const std::exception& thrown) {
    note_once(fmt::format("the updates are safe in the log, but could not be merged yet: {}", thrown.what()));
  }
}

}  // namespace tiervec
