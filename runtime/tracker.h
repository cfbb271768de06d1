// Times one query: its compute by phase, its waits, and its reads. A query has one only where that was asked for.
#pragma once

#include <array>
#include <map>
#include <string_view>
#include <vector>

#include "backends/clock.h"
#include "tiervec/tiervec.h"

namespace tiervec {

enum class Phase : std::uint8_t { kPrepare, kRoute, kTraverse, kScan, kRerank, kOther };
inline constexpr std::array<std::string_view, 6> kPhaseNames = {"prepare", "route",  "traverse",
                                                                "scan",    "rerank", "other"};

/// These are counted for every query, since that costs less than asking whether to.
struct WorkCounts {
  std::uint64_t hops = 0;
  std::uint64_t codes_scored = 0;
  std::uint64_t vectors_scored = 0;
  std::uint64_t cache_hits = 0;
};

/// Something that a query does to its stream, after some compute.
struct QueryStep {
  enum class Kind : std::uint8_t { kRequest, kCacheHit, kReceive, kYield, kSend, kEnd };

  float compute_ns = 0;
  Kind kind = Kind::kEnd;
  // These are for a request.
  std::uint16_t device = 0;
  std::uint32_t length = 0;
  std::uint32_t offset = 0;  ///< Its low bits, which decide how many blocks the read takes.
};
using QueryRecord = std::vector<QueryStep>;

/// Sums over some queries.
struct TrackedTotals {
  /// A worker's device, and a section's name.
  using Place = std::pair<std::uint32_t, std::string_view>;

  std::uint64_t queries = 0;
  std::array<double, kPhaseNames.size()> phases_ns{};
  double wait_ns = 0;
  std::uint64_t rounds = 0;
  WorkCounts counts;
  std::map<Place, DeviceStatistics> traffic;

  void add(const TrackedTotals& other);
};

class Tracker {
 public:
  /// Each step is appended to `record`, unless that is null.
  void begin(QueryRecord* record);
  const TrackedTotals& end(const WorkCounts& counts);

  void enter(Phase phase);
  /// The query gives up its thread, until resume().
  void pause() { charge(); }
  void resume();

  /// `moved` is what the device moves for it; the first `arrived` reads had come by then.
  void request(TrackedTotals::Place place, std::uint64_t offset, std::uint32_t length, std::uint64_t moved,
               std::uint32_t arrived);
  void step(QueryStep::Kind kind) { append({.kind = kind}); }

 private:
  /// Adds the time since the last reading of the clock to the phase.
  void charge();
  void append(QueryStep step);

  Clock* clock_ = nullptr;
  TrackedTotals totals_;
  Phase phase_ = Phase::kOther;
  double read_at_ns_ = 0;
  std::vector<std::uint32_t> rounds_;  // of each read; they never fall
  QueryRecord* record_ = nullptr;
  double unrecorded_ns_ = 0;
};

}  // namespace tiervec
