#include "experiments/sweep/trials.h"

#include <cmath>
#include <fstream>

#include "core/base/stopwatch.h"
#include "core/eval/recall.h"
#include "core/math/sample.h"
#include "core/os/available_memory.h"
#include "experiments/breakdown.h"
#include "experiments/limits.h"
#include "experiments/simulation/simulator.h"
#include "experiments/sweep/built_options.h"
#include "index/layers/exact_search.h"

namespace tiervec::sweep {
namespace {

/// What the kernel has moved to and from disks for this process.
double disk_bytes() {
  std::ifstream io("/proc/self/io");
  double total = 0;
  std::string key;
  for (double bytes = 0; io >> key >> bytes;) total += key == "read_bytes:" || key == "write_bytes:" ? bytes : 0;
  return total;
}

Json describe(const Info& info, bool is_emulated) {
  return {{"emulated", is_emulated},
          {"index_bytes", info.index_bytes},
          {"dram_bytes", info.dram_bytes},
          {"amplification", info.amplification},
          {"facts", info.facts}};
}

bool is_off_target(const SearchWork& work, double recall) {
  return work.effort == 0 && std::abs(recall - work.recall) > kEqualRecall;
}

void add_bounds(const std::optional<Limits>& limits, Json& figures) {
  const double reads = figures.at("reads_per_query");
  if (!limits || reads == 0) return;
  if (std::isfinite(limits->reads_per_second)) figures["iops_bound"] = limits->iops_bound(reads);
  figures["bandwidth_bound"] = limits->bandwidth_bound(reads, figures.at("bytes_per_query"));
}

}  // namespace

std::vector<std::string_view> columns_of(const Point& point) {
  if (point.design() == nullptr) {
    return {"series",    "on", "payload", "depth", "threads", "small_percent", "iops", "gigabytes_per_second",
            "latency_us"};
  }
  std::vector<std::string_view> columns = {"series",      "on",         "data",          "vectors",
                                           "index_bytes", "dram_bytes", "amplification", "threads"};
  if (std::holds_alternative<UpdateWork>(point.work)) {
    columns.insert(columns.end(), {"insert_us", "delete_us", "insert_io_bytes", "delete_io_bytes"});
  } else {
    columns.insert(columns.end(), {"target_recall",
                                   "in_flight",
                                   "recall",
                                   "effort",
                                   "qps",
                                   "mean_latency_us",
                                   "p50_latency_us",
                                   "p99_latency_us",
                                   "reads_per_query",
                                   "bytes_per_query",
                                   "iops_bound",
                                   "bandwidth_bound",
                                   "k",
                                   "filter",
                                   "load",
                                   "dram_percent",
                                   "cost",
                                   "cost_per_million_qps",
                                   "cores",
                                   "hosts",
                                   "bound"});
  }
  const auto* search = std::get_if<SearchWork>(&point.work);
  if (search != nullptr && search->has_breakdown) {
    columns.insert(columns.end(),
                   {"compute_ns_per_byte", "breakdown.compute_us", "breakdown.wait_us", "breakdown.hops",
                    "breakdown.rounds", "breakdown.codes_scored", "breakdown.vectors_scored", "breakdown.cache_hits",
                    "breakdown.phases_us.prepare", "breakdown.phases_us.route", "breakdown.phases_us.traverse",
                    "breakdown.phases_us.scan", "breakdown.phases_us.rerank", "breakdown.phases_us.other"});
  }
  return columns;
}

std::string_view lead_column_of(const Point& point) {
  if (point.design() == nullptr) return "iops";
  return std::holds_alternative<UpdateWork>(point.work) ? "insert_us" : "qps";
}

void Trials::prepare(const Point& point) {
  if (point.design() == nullptr) return;
  if (!cache_.has(*point.design())) {
    note(fmt::format("{} the index of {} on {}", cache_.relative_of(*point.design()) ? "laying out" : "building",
                     point.series, point.design()->data->name()));
    cache_.get(*point.design(), experiment_.threads, progress_);
  }
  check_built(*point.design(), cache_.path_of(*point.design()));
  if (const auto* work = std::get_if<SearchWork>(&point.work)) effort_of(point, *work);
}

Json Trials::sample(const Point& point, std::size_t round) {
  return std::visit([&](const auto& work) { return sample(point, work, round); }, point.work);
}

Path Trials::index_of(const Point& point, const SearchWork& work) {
  if (!work.is_regrouped) return cache_.path_of(work.design);
  const SearchOptions search{.k = work.k, .effort = effort_of(point, work).effort, .filter = work.filter};
  return cache_.regrouped(work.design, search, experiment_.threads);
}

const Index& Trials::open(const Path& path, const Design& design, const std::string& device, std::size_t threads,
                          std::size_t in_flight) {
  const std::string key = digest_of({path.string(), search_options(design), device, threads, in_flight});
  // A cache that the last point has filled would flatter this one.
  if (key != open_key_ || design.settings.tier_cache > 0) {
    open_key_.clear();
    open_.emplace<Index>(path, OpenOptions{device, threads, in_flight, experiment_.overwrites, search_options(design)});
    open_key_ = key;
  }
  return std::get<Index>(open_);
}

const Neighbours& Trials::truth_of(const SearchWork& work) {
  DataSet& data = *work.design.data;
  const ThreadPool pool(experiment_.threads, progress_);
  if (work.filter.empty()) return data.truth(work.k, pool);
  const std::string key = digest_of({data.checksum(), data.metadata_checksum(), data.queries_checksum(),
                                     name_of(data.metric()), work.k, work.filter});
  if (!filtered_truths_.contains(key)) {
    filtered_truths_[key] = exact_search(StoredIndex(cache_.path_of(work.design)), data.queries(),
                                         {.k = work.k, .filter = work.filter}, pool);
  }
  return filtered_truths_.at(key);
}

EffortMix Trials::effort_of(const Point& point, const SearchWork& work) {
  const Neighbours& truth = truth_of(work);
  if (work.effort > 0) return {work.effort};
  const Design& design = work.design;
  const Path path = cache_.path_of(design);
  const std::string key = digest_of(
      {path.string(), search_options(design), design.data->queries_checksum(), work.recall, work.k, work.filter});
  if (!efforts_.contains(key)) {
    const bool fits = info(path).index_bytes < available_memory() / 2;
    efforts_[key] = effort_for_recall(open(path, design, fits ? "dram" : point.opened, experiment_.threads, 0),
                                      design.data->queries(), truth, {.k = work.k, .filter = work.filter}, work.recall);
  }
  return efforts_.at(key);
}

Json Trials::sample(const Point& point, const SearchWork& work, std::size_t round) {
  if (work.cores > 0) return simulate(point, work, round);
  const std::optional<Limits> limits = limits_of(point.opened, point.threads, experiment_.is_quick ? 0.02 : 1);
  const EffortMix mix = effort_of(point, work);
  const Index& index = open(index_of(point, work), work.design, point.opened, point.threads, work.in_flight);
  // Queries that come round again would all hit a cache, so with one they are sent once.
  const double seconds = work.design.settings.tier_cache > 0 ? 0 : experiment_.seconds;
  const Measurement measured = measure_mix(index, work.design.data->queries(), truth_of(work),
                                           {.k = work.k, .filter = work.filter}, mix, seconds, work.load);
  const double recall = measured.recall.value_or(0);
  Json figures = {{"recall", recall},
                  {"off_target", is_off_target(work, recall)},
                  {"effort", static_cast<double>(measured.effort) - mix.back},
                  {"qps", measured.queries_per_second},
                  {"mean_latency_us", measured.mean_latency_us},
                  {"p50_latency_us", measured.p50_latency_us},
                  {"p99_latency_us", measured.p99_latency_us},
                  {"reads_per_query", measured.reads_per_query},
                  {"bytes_per_query", measured.bytes_per_query}};
  add_bounds(limits, figures);
  figures.update(describe(index.info(), index.is_emulated()));
  if (!work.has_breakdown) return figures;
  // Both slow a search, so each has a pass of its own.
  const SearchOptions timed{.k = work.k, .effort = mix.effort, .filter = work.filter, .breakdown = true};
  figures["breakdown"] = to_json(index.search(work.design.data->queries(), timed).statistics.breakdown.value());
  if (measured.bytes_per_query > 0)
    figures["compute_ns_per_byte"] =
        1e3 * figures["breakdown"].at("compute_us").get<double>() / measured.bytes_per_query;
  if (round + 1 == point.rounds) figures["read_heat"] = heat_of(point, work, mix.effort);
  return figures;
}

Json Trials::heat_of(const Point& point, const SearchWork& work, std::size_t effort) {
  open_key_.clear();
  open_ = {};
  ReadHeat heat;
  const Index index(index_of(point, work), {point.opened, point.threads, work.in_flight, experiment_.overwrites,
                                            search_options(work.design), std::bind_front(&ReadHeat::add, &heat)});
  index.search(work.design.data->queries(), {.k = work.k, .effort = effort, .filter = work.filter});
  const VectorView vectors = work.design.vectors();
  return heat.curve(std::llround(index.info().amplification * static_cast<double>(vectors.count * row_bytes(vectors))));
}

Trials::Recorded Trials::record(const Point& point, const SearchWork& work) {
  const EffortMix mix = effort_of(point, work);
  const Path path = index_of(point, work);
  open_key_.clear();
  open_ = {};
  const auto at = [&](std::size_t effort, double share) {
    Recorded recorded{
        simulation::record(path, work.design.data->queries(), {.k = work.k, .effort = effort, .filter = work.filter},
                           {point.opened, point.threads, work.in_flight, false, search_options(work.design)},
                           experiment_.seconds * share)};
    const Results& results = recorded.recording.results;
    const auto queries = static_cast<double>(recorded.recording.queries.size());
    recorded.figures = {{"recall", recall(results, truth_of(work), work.k)},
                        {"effort", static_cast<double>(results.statistics.effort)},
                        {"reads_per_query", static_cast<double>(results.statistics.reads) / queries},
                        {"bytes_per_query", static_cast<double>(results.statistics.bytes) / queries}};
    return recorded;
  };
  Recorded mixed = at(mix.effort, 1 - mix.back);
  if (mix.back == 0) return mixed;
  Recorded lower = at(mix.effort - 1, mix.back);
  simulation::mix_in(mixed.recording, std::move(lower.recording), mix.back);
  for (const auto& [column, figure] : lower.figures.items())
    mixed.figures[column] = std::lerp(mixed.figures[column].get<double>(), figure.get<double>(), mix.back);
  return mixed;
}

// The points of a round that differ only in their cores and hosts share one recording.
Json Trials::simulate(const Point& point, const SearchWork& work, std::size_t round) {
  const EffortMix mix = effort_of(point, work);
  const Path path = index_of(point, work);
  const std::string key =
      digest_of({"recording", path.string(), search_options(work.design), work.design.data->queries_checksum(),
                 point.opened, point.threads, work.in_flight, work.k, work.filter, mix.effort, mix.back, round});
  if (key != open_key_) {
    open_ = record(point, work);
    open_key_ = key;
  }
  const auto& recorded = std::get<Recorded>(open_);
  const simulation::Outcome outcome = simulation::simulate(recorded.recording, {work.cores, work.hosts});
  Json figures = recorded.figures;
  figures.update({{"off_target", is_off_target(work, figures["recall"])},
                  {"qps", outcome.queries_per_second},
                  {"mean_latency_us", outcome.mean_latency_us},
                  {"p50_latency_us", outcome.p50_latency_us},
                  {"p99_latency_us", outcome.p99_latency_us},
                  {"bound", outcome.bound}});
  if (sole_profile(point.opened)) add_bounds(limits_of(point.opened, work.cores * work.hosts, 0), figures);
  figures.update(describe(info(path), point.device != "dram"));
  return figures;
}

Json Trials::sample(const Point& point, const UpdateWork& work, std::size_t round) {
  const Design& design = work.design;
  if (!updated_.contains(&point)) {
    auto folder = std::make_unique<TemporaryDirectory>(cache_.root());
    const Path copy = folder->path() / "index";
    relayout(cache_.path_of(design), copy, {.threads = experiment_.threads});
    Index index(copy, {point.opened, point.threads, 0, experiment_.overwrites, search_options(design)});
    updated_.emplace(&point, Updated{std::move(folder), std::move(index)});
  }
  Updated& updated = updated_.at(&point);
  const auto insert = [&](std::size_t from, std::size_t to) {
    const std::vector<VectorId> ids = id_range(design.count + from * work.step, design.count + to * work.step);
    updated.index.insert(slice(design.data->base(), ids.front(), ids.back() + 1), ids, {.batch = ids.size()});
    updated.index.wait_for_merges();
  };
  const auto remove = [&](std::size_t from, std::size_t to) {
    updated.index.remove(id_range(from * work.step, to * work.step), {.batch = (to - from) * work.step});
    updated.index.wait_for_merges();
  };
  if (updated.rounds < round) {
    insert(updated.rounds, round);
    remove(updated.rounds, round);
  }
  Json figures;
  const auto record = [&](const std::string& name, const auto& change) {
    const double bytes_before = disk_bytes();
    figures[name + "_us"] = seconds_of([&] { change(round, round + 1); }) * 1e6 / static_cast<double>(work.step);
    figures[name + "_io_bytes"] = (disk_bytes() - bytes_before) / static_cast<double>(work.step);
  };
  record("insert", insert);
  record("delete", remove);
  figures.update(describe(updated.index.info(), updated.index.is_emulated()));
  updated.rounds = round + 1;
  if (updated.rounds == point.rounds) updated_.erase(&point);
  return figures;
}

Json Trials::sample(const Point& point, const probe::Point& work, std::size_t round) {
  const std::string key = digest_of({point.opened, work.threads});
  if (key != open_key_) {
    open_key_.clear();
    open_ = {};
    std::filesystem::create_directories(cache_.root());
    open_ = probe::open_target(point.opened == "ssd" ? "ssd:" + cache_.root().string() : point.opened,
                               experiment_.is_quick ? 8 << 20 : 512 << 20, work.threads);
    open_key_ = key;
  }
  const probe::Target& target = std::get<probe::Target>(open_);
  const probe::Measurement measured =
      probe::measure(*target.device, target.size, work, experiment_.seconds, experiment_.seed + round, real_clock());
  // The threads get a share of an emulated device. Rates are given for the whole of it.
  return {{"iops", measured.iops / target.share},
          {"gigabytes_per_second", measured.bytes_per_second / target.share / 1e9},
          {"latency_us", measured.latency_ns / 1e3},
          {"emulated", target.device->traits().emulated}};
}

}  // namespace tiervec::sweep
