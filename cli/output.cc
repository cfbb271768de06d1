#include "cli/output.h"

#include <fmt/core.h>

#include <algorithm>
#include <array>
#include <cstdio>

#include "core/base/names.h"
#include "core/base/thread_pool.h"
#include "core/io/neighbours.h"
#include "core/io/text/cells.h"
#include "core/math/vectors.h"
#include "experiments/breakdown.h"
#include "experiments/profiles.h"
#include "index/recall/recall_curve.h"
#include "runtime/tracker.h"

namespace tiervec::cli {
namespace {

/// The points that reach each of a few usual recalls, and the last.
void print_recall_curve(const Info& info) {
  std::vector<RecallPoint> points = info.recall_curve;
  std::erase_if(points, [](const RecallPoint& point) { return point.k != kUsualNeighbours; });
  if (points.empty()) return;
  std::string line;
  double shown = 0;
  for (const RecallPoint& point : points) {
    const auto is_passed = [&](double mark) { return shown < mark && mark <= point.recall; };
    if (std::ranges::none_of(std::array{0.8, 0.9, 0.95, 0.98, 0.99}, is_passed) && &point != &points.back()) continue;
    line += fmt::format("{}{:.3f} at {}", line.empty() ? "" : ", ", point.recall, point.effort);
    shown = point.recall;
  }
  fmt::print("recall@{} by effort: {}; the default effort is {}\n", kUsualNeighbours, line, info.default_effort);
}

void print_breakdown(const Breakdown& breakdown, std::FILE* out) {
  std::string phases;
  for (const std::string_view phase : kPhaseNames) {
    const double time_us = breakdown.phases_us.at(std::string(phase));
    if (time_us > 0) phases += fmt::format("{}{} {:.1f}", phases.empty() ? "" : ", ", phase, time_us);
  }
  fmt::print(out, "  {:.1f} us of compute ({}), and {:.1f} us of waiting\n", breakdown.compute_us, phases,
             breakdown.wait_us);
  fmt::print(out, "  {:.1f} hops, {:.1f} rounds, {:.0f} codes and {:.1f} vectors scored, {:.1f} cache hits\n",
             breakdown.hops, breakdown.rounds, breakdown.codes_scored, breakdown.vectors_scored, breakdown.cache_hits);
  for (const auto& [device, sections] : breakdown.reads) {
    for (const auto& [section, traffic] : sections) {
      fmt::print(out, "  {} on {}: {:.1f} reads, {}\n", section, device, traffic.reads,
                 format_bytes(static_cast<std::uint64_t>(traffic.bytes)));
    }
  }
}

}  // namespace

void print_json(const Json& json, std::FILE* out) {
  fmt::print(out, "{}\n", one_line(json));
  std::fflush(out);
}

std::string shell_word(const std::string& text) {
  const auto is_plain = [](unsigned char c) {
    return std::isalnum(c) != 0 || std::string_view("_-./:=%+").find(static_cast<char>(c)) != std::string_view::npos;
  };
  if (!text.empty() && std::ranges::all_of(text, is_plain)) return text;
  std::string word = "'";
  for (const char letter : text) word += letter == '\'' ? "'\\''" : std::string(1, letter);
  return word + "'";
}

void print_answers(const Results& results, const VectorFile& queries, bool as_json) {
  const std::shared_ptr<const Values>& strings = queries.data().string_ids;
  const auto name_of_query = [&](std::size_t query) {
    return strings ? Json(text_at(*strings, query)) : !queries.ids().empty() ? Json(queries.ids()[query]) : Json(query);
  };
  if (!as_json) {
    const auto cell = [&](std::size_t query) {
      return strings ? csv_cell(text_at(*strings, query)) : name_of_query(query).dump();
    };
    return format_neighbours(results, {results.string_ids, results.attributes}, cell,
                             [](std::string_view text) { fmt::print("{}", text); });
  }
  const auto json_of = [](const auto& value) {
    if constexpr (std::is_same_v<decltype(value), const std::monostate&>) {
      return Json();
    } else {
      return Json(value);
    }
  };
  for (std::size_t query = 0; query < results.queries(); ++query) {
    Json line = {{"query", name_of_query(query)}, {"ids", Json::array()}, {"distances", Json::array()}};
    for (const Column& column : results.attributes) line["attributes"][column.name] = Json::array();
    for (std::size_t i = results.starts[query]; i < results.starts[query + 1] && results.ids[i] != kNoId; ++i) {
      line["ids"].push_back(results.string_ids.empty() ? Json(results.ids[i]) : Json(results.string_ids[i]));
      line["distances"].push_back(results.distances[i]);
      for (const Column& column : results.attributes)
        line["attributes"][column.name].push_back(std::visit(json_of, column.values[i]));
    }
    print_json(line);
  }
}

Json to_json(const Info& info) {
  Json json = {{"count", info.count},
               {"dimension", info.dimension},
               {"type", name_of(info.type)},
               {"metric", name_of(info.metric)},
               {"kind", info.kind},
               {"layout", info.layout},
               {"format_version", info.format_version},
               {"index_bytes", info.index_bytes},
               {"dram_bytes", info.dram_bytes},
               {"amplification", info.amplification}};
  json.update({{"runs", info.runs},
               {"unmerged", info.unmerged},
               {"delta_bytes", info.delta_bytes},
               {"lookup_bytes", info.lookup_bytes}});
  json["string_ids"] = info.has_string_ids;
  json["attributes"] = info.attributes;
  json["identity"] = info.identity;
  json["id_column"] = info.id_column;
  json["labels"] = info.has_labels;
  json["options"] = info.options;
  json["facts"] = info.facts;
  json["default_effort"] = info.recall_curve.empty() ? Json() : Json(info.default_effort);
  json["recall_curve"] = Json::array();
  for (const RecallPoint& point : info.recall_curve) {
    json["recall_curve"].push_back(
        {{"k", point.k}, {"effort", point.effort}, {"recall", point.recall}, {"margin", point.margin}});
  }
  return json;
}

void print_info(const Info& info) {
  fmt::print("{} vectors of {} x {}, metric {}\n", info.count, info.dimension, name_of(info.type),
             name_of(info.metric));
  fmt::print("{} index, {} layout, format version {}\n", info.kind, info.layout, info.format_version);
  fmt::print("{} stored, {} in DRAM, amplification {:.2f}\n", format_bytes(info.index_bytes),
             format_bytes(info.dram_bytes), info.amplification);
  if (info.unmerged > 0)
    fmt::print("{} updates are not merged yet, in {} run(s) and {} of DRAM\n", info.unmerged, info.runs,
               format_bytes(info.delta_bytes));
  if (info.has_string_ids) fmt::print("the ids are strings\n");
  if (!info.id_column.empty() && info.id_column != kRowNumbers)
    fmt::print("the ids are from the column '{}'\n", info.id_column);
  if (info.has_labels) fmt::print("the vectors have labels\n");
  std::string attributes;
  for (const auto& [name, type] : info.attributes)
    attributes += fmt::format("{} {} ({})", attributes.empty() ? "attributes:" : ",", name, type);
  if (!attributes.empty()) fmt::print("{}\n", attributes);
  print_recall_curve(info);
}

MeasurementTable::MeasurementTable(bool as_json, bool is_range, const OpenOptions& open, std::FILE* out)
    : threads_(open.threads > 0 ? open.threads : available_cores()),
      is_alone_(threads_ == 1 && open.in_flight == 1),
      as_json_(as_json),
      is_range_(is_range),
      out_(out) {}

std::optional<std::uint32_t> MeasurementTable::host_of(const Measurement& row) const {
  if (is_alone_ || row.neighbours.queries() <= 1) return std::nullopt;
  std::vector<std::string> devices;
  for (const auto& [name, traffic] : row.neighbours.statistics.devices) devices.push_back(name);
  return host_stood_for(devices, threads_);
}

void MeasurementTable::add(const Measurement& row) {
  const std::optional<Breakdown>& breakdown = row.breakdown;
  const std::optional<std::uint32_t> host = host_of(row);
  if (as_json_) {
    Json json = {
        {"device", row.device},
        {"emulated", row.emulated},
        {"distances", row.estimated ? "estimated" : "exact"},
        {"effort", row.effort},
        {"recall", row.recall ? Json(*row.recall) : Json()},
        {"qps", row.queries_per_second},
        {"latency_us", {{"mean", row.mean_latency_us}, {"p50", row.p50_latency_us}, {"p99", row.p99_latency_us}}},
        {"reads_per_query", row.reads_per_query},
        {"bytes_per_query", row.bytes_per_query},
        {"index_bytes", row.info.index_bytes},
        {"dram_bytes", row.info.dram_bytes},
        {"amplification", row.info.amplification}};
    const auto queries = static_cast<double>(std::max<std::size_t>(row.neighbours.queries(), 1));
    json["devices"] = Json::object();
    for (const auto& [name, device] : row.neighbours.statistics.devices) {
      json["devices"][name] = {{"reads_per_query", static_cast<double>(device.reads) / queries},
                               {"bytes_per_query", static_cast<double>(device.bytes) / queries}};
    }
    if (breakdown) json["breakdown"] = tiervec::to_json(*breakdown);
    if (host) json["host_cores"] = *host;
    if (row.offered_rate) json["offered_qps"] = *row.offered_rate;
    return print_json(json, out_);
  }
  constexpr std::string_view kRow = "{:<20} {:>6} {:>9} {:>10} {:>8} {:>8} {:>7} {:>10} {:>10} {:>10} {:>6}\n";
  if (!std::exchange(has_header_, true)) {
    if (row.estimated) fmt::print(out_, "Distances are estimated.\n");
    fmt::print(out_, kRow, "device", "effort", is_range_ ? "precision" : "recall", "queries/s", "mean us", "p99 us",
               "reads", "bytes read", "index", "DRAM", "ampl.");
  }
  const auto fixed = [](double value, int places) { return fmt::format("{:.{}f}", value, places); };
  fmt::print(out_, kRow, row.device + (row.emulated ? " (emulated)" : ""), row.effort,
             row.recall ? fixed(*row.recall, 4) : "-", fixed(row.queries_per_second, 0), fixed(row.mean_latency_us, 0),
             fixed(row.p99_latency_us, 0), fixed(row.reads_per_query, 1),
             format_bytes(static_cast<std::uint64_t>(row.bytes_per_query)), format_bytes(row.info.index_bytes),
             format_bytes(row.info.dram_bytes), fixed(row.info.amplification, 2));
  if (breakdown) print_breakdown(*breakdown, out_);
  std::fflush(out_);
  if (host) {
    note_once(fmt::format(
        "this run stands for {} of the {} cores of a busy host, and gets that share of each emulated device", threads_,
        *host));
  }
}

}  // namespace tiervec::cli
