#include "index/engine/distributed_search.h"

#include <array>
#include <chrono>

#include "core/base/wire.h"
#include "index/layers/attributes.h"
#include "index/segment/answers.h"
#include "runtime/communicator.h"

namespace tiervec {
namespace {

constexpr std::size_t kBatchQueries = 512;
constexpr std::size_t kBatchesAhead = 2;

/// Ranks that opened an index at different moments could hold different states of it.
std::uint64_t state_of(const Engine& own) {
  const std::shared_ptr<const Snapshot> snapshot = own.snapshot();
  return checksum_of(bytes_of(format_manifest(snapshot->stored().manifest()))) + snapshot->stored().log_bytes();
}

std::vector<std::byte> encode_request(std::uint64_t state, const VectorView& queries, const SearchOptions& options) {
  WireWriter out;
  out.number(state);
  out.number(options.k);
  out.number(options.effort);
  out.list(options.radius ? std::vector{*options.radius} : std::vector<float>());
  out.list(options.filter);
  out.number(options.filters.size());
  for (const std::string& filter : options.filters) out.list(filter);
  out.list(options.recall ? std::vector{*options.recall} : std::vector<double>());
  std::vector<float> values(queries.count * queries.dimension);
  for (std::size_t row = 0; row < queries.count; ++row) {
    to_floats(row_of(queries, row), queries.type,
              std::span(values).subspan(row * queries.dimension, queries.dimension));
  }
  out.list(values);
  return out.take();
}

Results answer_request(const Engine& own, std::uint64_t state, Bytes request) {
  WireReader in(request, Communicator::kCutShort);
  if (in.number() != state) {
    fail("the shards of rank {} are from another index, or another state of it, than those of rank 0",
         communicator().rank());
  }
  SearchOptions options{in.number(), in.number()};
  for (const float radius : in.list<std::vector<float>>()) options.radius = radius;
  options.filter = in.text();
  for (std::uint64_t count = in.number(); count > 0; --count) options.filters.push_back(in.text());
  for (const double recall : in.list<std::vector<double>>()) options.recall = recall;
  return own.search(view_of(in.list<std::vector<float>>(), own.snapshot()->stored().manifest().dimension), options);
}

std::vector<std::byte> encode_results(const Results& results) {
  WireWriter out;
  out.list(results.starts);
  out.list(results.ids);
  out.list(results.distances);
  const Statistics& cost = results.statistics;
  out.number(cost.effort).number(cost.estimated ? 1 : 0).number(cost.reads).number(cost.bytes);
  out.list(std::array{cost.mean_latency_us, cost.p50_latency_us, cost.p99_latency_us});
  for (const auto& [name, device] : cost.devices) out.list(name).number(device.reads).number(device.bytes);
  return out.take();
}

Results decode_results(Bytes message) {
  WireReader in(message, Communicator::kCutShort);
  Results results{
      {in.list<std::vector<std::size_t>>(), in.list<std::vector<VectorId>>(), in.list<std::vector<float>>()}};
  Statistics& cost = results.statistics;
  cost.effort = in.number();
  cost.estimated = in.number() != 0;
  cost.reads = in.number();
  cost.bytes = in.number();
  const auto latencies = in.list<std::vector<double>>();
  std::tie(cost.mean_latency_us, cost.p50_latency_us, cost.p99_latency_us) =
      std::tie(latencies.at(0), latencies.at(1), latencies.at(2));
  while (!in.is_at_end()) {
    DeviceStatistics& device = cost.devices[in.text()];
    device = {in.number(), in.number()};
  }
  return results;
}

/// Adds a batch that is `share` of the queries. Its latencies are those of its slowest rank.
void add_statistics(Statistics& total, std::span<const Results> parts, double share) {
  for (const Results& part : parts) {
    total.effort = part.statistics.effort;
    total.estimated |= part.statistics.estimated;
    total.reads += part.statistics.reads;
    total.bytes += part.statistics.bytes;
    for (const auto& [name, device] : part.statistics.devices) {
      total.devices[name].reads += device.reads;
      total.devices[name].bytes += device.bytes;
    }
  }
  for (const auto latency : {&Statistics::mean_latency_us, &Statistics::p50_latency_us, &Statistics::p99_latency_us}) {
    double slowest = 0;
    for (const Results& part : parts) slowest = std::max(slowest, part.statistics.*latency);
    total.*latency += share * slowest;
  }
}

void merge(std::span<const Results> parts, Metric metric, std::size_t first, Answers& answers) {
  Collector merged;
  for (std::size_t query = 0; query < parts[0].queries(); ++query) {
    answers.prepare(merged);
    for (const Results& part : parts) {
      for (std::size_t i = part.starts.at(query); i < part.starts.at(query + 1) && part.ids.at(i) != kNoId; ++i) {
        merged.offer(flip_for_user(metric, part.distances.at(i)), part.ids[i]);
      }
    }
    answers.set(first + query, merged.finish());
  }
}

/// What this rank alone found must not pass for the answer, so it does not leave with a SearchError.
Results search_own_shards(const Engine& own, const VectorView& queries, const SearchOptions& options) {
  try {
    return own.search(queries, options);
  } catch (const SearchError& error) {
    throw Error(error.what());
  }
}

}  // namespace

Results lead_search(const Engine& own, const VectorView& queries, const SearchOptions& options) {
  const Manifest manifest = own.snapshot()->stored().manifest();
  validate_search(manifest, queries, options);
  if (options.breakdown) refuse("a breakdown times one process, so it cannot be had under MPI");
  const auto options_for = [&](std::size_t first, std::size_t count) {
    SearchOptions part{options.k, options.effort, options.radius, options.filter, options.allowed, options.recall};
    if (!options.filters.empty())
      std::ranges::copy(std::span(options.filters).subspan(first, count), std::back_inserter(part.filters));
    return part;
  };
  // A wrong filter, or a recall that cannot be had, is refused before any follower hears of it.
  const Selection parsed(own.snapshot()->stored(), options);
  if (options.recall) own.search({nullptr, 0, queries.dimension, queries.type}, options_for(0, 0));
  const std::uint64_t state = state_of(own);
  const auto started = std::chrono::steady_clock::now();
  const std::size_t batches = std::max<std::size_t>(divide_up(queries.count, kBatchQueries), 1);
  const auto batch = [&](std::size_t i) {
    return slice(queries, i * kBatchQueries, std::min((i + 1) * kBatchQueries, queries.count));
  };
  Answers answers(queries.count, manifest.metric, options);
  Statistics total;
  std::vector<Results> parts;  // of the batch before
  for (std::size_t sent = 0, i = 0; i <= batches; ++i) {
    for (; sent < std::min(i + kBatchesAhead, batches); ++sent) {
      communicator().send_to_followers(
          encode_request(state, batch(sent), options_for(sent * kBatchQueries, batch(sent).count)));
    }
    Results mine =
        i < batches ? search_own_shards(own, batch(i), options_for(i * kBatchQueries, batch(i).count)) : Results();
    if (i > 0) {
      for (std::size_t rank = 1; rank < communicator().size(); ++rank)
        parts.push_back(decode_results(communicator().receive(rank)));
      merge(parts, manifest.metric, (i - 1) * kBatchQueries, answers);
      add_statistics(total, parts, static_cast<double>(batch(i - 1).count) / std::max<double>(queries.count, 1));
    }
    parts.clear();
    parts.push_back(std::move(mine));
  }
  Results results{answers.finish(), total};
  own.snapshot()->describe_answers(options.attributes, results);
  results.statistics.seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - started).count();
  return results;
}

void follow_searches(const Path& directory, const OpenOptions& options) {
  const Engine own(directory, options);
  const std::uint64_t state = state_of(own);
  communicator().send(0, {});
  for (std::vector<std::byte> request = communicator().receive(0); !request.empty();
       request = communicator().receive(0)) {
    communicator().send(0, encode_results(answer_request(own, state, request)));
  }
}

void await_followers() {
  for (std::size_t rank = 1; rank < communicator().size(); ++rank) communicator().receive(rank);
}

void dismiss_followers() { communicator().send_to_followers({}); }

}  // namespace tiervec
