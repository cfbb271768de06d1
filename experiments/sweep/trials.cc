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
    columns.insert(columns.end(),
                   {"target_recall", "in_flight", "recall", "effort", "qps", "mean_latency_us", "p50_latency_us",
                    "p99_latency_us", "reads_per_query", "bytes_per_query", "iops_bound", "bandwidth_bound", "k",
                    "filter", "load", "dram_percent", "cost", "cost_per_million_qps"});
  }
  const auto* search = std::get_if<SearchWork>(&point.work);
  if (search != nullptr && search->cores > 0) columns.insert(columns.end(), {"cores", "hosts", "bound"});
  if (search != nullptr && search->has_breakdown) {
    columns.insert(columns.end(),
                   {"breakdown.compute_us", "breakdown.wait_us", "breakdown.hops", "breakdown.rounds",
                    "breakdown.codes_scored", "breakdown.vectors_scored", "breakdown.cache_hits",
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
  if (const auto* work = std::get_if<SearchWork>(&point.work)) effort_of(point, *work);
}

Json Trials::sample(const Point& point, std::size_t round) {
  return std::visit([&](const auto& work) { return sample(point, work, round); }, point.work);
}

const Index& Trials::open(const Design& design, const std::string& device, std::size_t threads, std::size_t in_flight) {
  const Path path = cache_.path_of(design);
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
    efforts_[key] = effort_for_recall(open(design, fits ? "dram" : point.opened, experiment_.threads, 0),
                                      design.data->queries(), truth, {.k = work.k, .filter = work.filter}, work.recall);
  }
  return efforts_.at(key);
}

Json Trials::sample(const Point& point, const SearchWork& work, std::size_t round) {
  if (work.cores > 0) return simulate(point, work, round);
  const std::optional<Limits> limits = limits_of(point.opened, point.threads, experiment_.is_quick ? 0.02 : 1);
  const EffortMix mix = effort_of(point, work);
  const Index& index = open(work.design, point.opened, point.threads, work.in_flight);
  // Queries that come round again would all hit a cache, so with one they are sent once.
  const double seconds = work.design.settings.tier_cache > 0 ? 0 : experiment_.seconds;
  const Measurement measured = measure_mix(index, work.design.data->queries(), truth_of(work),
                                           {.k = work.k, .filter = work.filter}, mix, seconds, work.load);
  const double recall = measured.recall.value_or(0);
  Json figures = {{"recall", recall},
                  {"off_target", work.effort == 0 && std::abs(recall - work.recall) > kEqualRecall},
                  {"effort", static_cast<double>(measured.effort) - mix.back},
                  {"qps", measured.queries_per_second},
                  {"mean_latency_us", measured.mean_latency_us},
                  {"p50_latency_us", measured.p50_latency_us},
                  {"p99_latency_us", measured.p99_latency_us},
                  {"reads_per_query", measured.reads_per_query},
                  {"bytes_per_query", measured.bytes_per_query}};
  if (limits && measured.reads_per_query > 0) {
    if (std::isfinite(limits->reads_per_second)) figures["iops_bound"] = limits->iops_bound(measured.reads_per_query);
    figures["bandwidth_bound"] = limits->bandwidth_bound(measured.reads_per_query, measured.bytes_per_query);
  }
  figures.update(describe(index.info(), index.is_emulated()));
  if (!work.has_breakdown) return figures;
  // Both slow a search, so each has a pass of its own.
  const SearchOptions timed{.k = work.k, .effort = mix.effort, .filter = work.filter, .breakdown = true};
  figures["breakdown"] = to_json(index.search(work.design.data->queries(), timed).statistics.breakdown.value());
  if (round + 1 == point.rounds) figures["read_heat"] = heat_of(point, work, mix.effort);
  return figures;
}

Json Trials::heat_of(const Point& point, const SearchWork& work, std::size_t effort) {
  open_key_.clear();
  open_ = {};
  ReadHeat heat;
  const Index index(cache_.path_of(work.design), {point.opened, point.threads, work.in_flight, experiment_.overwrites,
                                                  search_options(work.design), std::bind_front(&ReadHeat::add, &heat)});
  index.search(work.design.data->queries(), {.k = work.k, .effort = effort, .filter = work.filter});
  const VectorView vectors = work.design.vectors();
  return heat.curve(std::llround(index.info().amplification * static_cast<double>(vectors.count * row_bytes(vectors))));
}

// The points of a round that differ only in their cores and hosts share one recording.
Json Trials::simulate(const Point& point, const SearchWork& work, std::size_t round) {
  const EffortMix mix = effort_of(point, work);
  const Design& design = work.design;
  const Path path = cache_.path_of(design);
  const std::string key =
      digest_of({"recording", path.string(), search_options(design), design.data->queries_checksum(), point.opened,
                 point.threads, work.in_flight, work.k, work.filter, mix.effort, round});
  if (key != open_key_) {
    open_key_.clear();
    open_ = {};
    open_ = simulation::record(path, design.data->queries(), {.k = work.k, .effort = mix.effort, .filter = work.filter},
                               {point.opened, point.threads, work.in_flight, false, search_options(design)},
                               experiment_.seconds);
    open_key_ = key;
  }
  const auto& recording = std::get<simulation::Recording>(open_);
  const simulation::Outcome outcome = simulation::simulate(recording, {work.cores, work.hosts});
  const Statistics& cost = recording.results.statistics;
  const auto queries = static_cast<double>(recording.queries.size());
  Json figures = {{"recall", recall(recording.results, truth_of(work), work.k)},
                  {"effort", static_cast<double>(cost.effort)},
                  {"qps", outcome.queries_per_second},
                  {"mean_latency_us", outcome.mean_latency_us},
                  {"p50_latency_us", outcome.p50_latency_us},
                  {"p99_latency_us", outcome.p99_latency_us},
                  {"reads_per_query", static_cast<double>(cost.reads) / queries},
                  {"bytes_per_query", static_cast<double>(cost.bytes) / queries},
                  {"bound", outcome.bound}};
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
