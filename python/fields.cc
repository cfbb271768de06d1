#include "python/fields.h"

#include <nanobind/stl/map.h>
#include <nanobind/stl/optional.h>
#include <nanobind/stl/string.h>

#include "core/math/vectors.h"

namespace tiervec::python {

namespace nb = nanobind;

nb::dict fields_of(const Info& info) {
  nb::dict fields;
  fields["count"] = info.count;
  fields["dimension"] = info.dimension;
  fields["type"] = std::string(name_of(info.type));
  fields["metric"] = std::string(name_of(info.metric));
  fields["kind"] = info.kind;
  fields["layout"] = info.layout;
  fields["format_version"] = info.format_version;
  fields["index_bytes"] = info.index_bytes;
  fields["dram_bytes"] = info.dram_bytes;
  fields["amplification"] = info.amplification;
  fields["runs"] = info.runs;
  fields["unmerged"] = info.unmerged;
  fields["delta_bytes"] = info.delta_bytes;
  fields["lookup_bytes"] = info.lookup_bytes;
  fields["string_ids"] = info.has_string_ids;
  fields["attributes"] = info.attributes;
  fields["identity"] = info.identity;
  fields["id_column"] = info.id_column;
  fields["labels"] = info.has_labels;
  fields["options"] = info.options;
  fields["facts"] = info.facts;
  fields["default_effort"] = info.recall_curve.empty() ? std::nullopt : std::optional(info.default_effort);
  nb::list curve;
  for (const RecallPoint& point : info.recall_curve) {
    nb::dict entry;
    entry["k"] = point.k;
    entry["effort"] = point.effort;
    entry["recall"] = point.recall;
    entry["margin"] = point.margin;
    curve.append(entry);
  }
  fields["recall_curve"] = curve;
  return fields;
}

nb::dict fields_of(const Breakdown& breakdown) {
  nb::dict fields;
  fields["compute_us"] = breakdown.compute_us;
  fields["wait_us"] = breakdown.wait_us;
  fields["hops"] = breakdown.hops;
  fields["rounds"] = breakdown.rounds;
  fields["codes_scored"] = breakdown.codes_scored;
  fields["vectors_scored"] = breakdown.vectors_scored;
  fields["cache_hits"] = breakdown.cache_hits;
  fields["phases_us"] = breakdown.phases_us;
  std::map<std::string, std::map<std::string, std::map<std::string, double>>> reads;
  for (const auto& [device, sections] : breakdown.reads) {
    for (const auto& [section, traffic] : sections)
      reads[device][section] = {{"reads_per_query", traffic.reads}, {"bytes_per_query", traffic.bytes}};
  }
  fields["reads"] = reads;
  return fields;
}

nb::dict fields_of(const Statistics& statistics) {
  nb::dict fields;
  fields["effort"] = statistics.effort;
  fields["seconds"] = statistics.seconds;
  fields["reads"] = statistics.reads;
  fields["bytes"] = statistics.bytes;
  fields["mean_latency_us"] = statistics.mean_latency_us;
  fields["p50_latency_us"] = statistics.p50_latency_us;
  fields["p99_latency_us"] = statistics.p99_latency_us;
  fields["estimated"] = statistics.estimated;
  nb::dict devices;
  for (const auto& [name, cost] : statistics.devices)
    devices[nb::str(name.c_str())] =
        nb::cast(std::map<std::string, std::uint64_t>{{"reads", cost.reads}, {"bytes", cost.bytes}});
  fields["devices"] = devices;
  if (statistics.breakdown) fields["breakdown"] = fields_of(*statistics.breakdown);
  return fields;
}

}  // namespace tiervec::python
