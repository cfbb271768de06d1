#include "index/recall/heat_trial.h"

#include <mutex>

#include "core/math/sample.h"
#include "index/recall/curve_trial.h"
#include "index/segment/trial_search.h"
#include "index/tiers/heat.h"

namespace tiervec {
namespace {

constexpr std::size_t kLeastHeatVectors = 2000;
/// One query for so many vectors costs little beside the build.
constexpr std::size_t kVectorsForHeatQuery = 32;
constexpr std::size_t kMostHeatQueries = 4096;
/// Fewer of the user's queries say less than stored rows do.
constexpr std::size_t kLeastHeatQueries = 32;
constexpr std::size_t kHeatQueriesInRound = 128;
constexpr std::size_t kHeatQueriesAtOnce = 32;

class HeatTrial {
 public:
  HeatTrial(const IndexType& type, const Source& source, std::string_view device, const WriteContext& context)
      : shape_(source.vectors),
        context_(context),
        trial_(type, source, device, context, [this](const TracedRead& read) { count(read); }) {}

  void run() {
    const SegmentFiles& files = trial_.files();
    const RecallCurve curve = RecallCurve::load(files);
    effort_ = trial_.segment().effort_for(curve.empty() ? 0 : curve.default_effort(kUsualNeighbours, files.count()),
                                          kUsualNeighbours);
    const bool is_given = context_.queries.count >= kLeastHeatQueries;
    const std::size_t wanted = std::min(kMostHeatQueries, files.count() / (is_given ? 1 : kVectorsForHeatQuery));
    const std::vector<std::uint32_t> sample =
        sample_rows(is_given ? context_.queries.count : trial_.segment().places(), wanted, context_.settings.seed);
    for (std::size_t first = 0; first < sample.size(); first += kHeatQueriesInRound) {
      const Nodes some = Nodes(sample).subspan(first, std::min(kHeatQueriesInRound, sample.size() - first));
      is_given ? ask_given(some) : ask_stored(some);
      for (auto& [name, counter] : counters_) counter.trim();
    }
    for (const SectionEntry& section : files.entry().sections) {
      if (section.home == Home::kTier)
        write_heat(context_.segment, section.name, counters_[files.file(section.name).name].spans());
    }
  }

 private:
  void count(const TracedRead& read) {
    const std::scoped_lock lock(mutex_);
    if (is_counting_) counters_[std::string(read.section)].add(read.offset, read.bytes);
  }

  void ask_given(Nodes rows) {
    const VectorView& all = context_.queries;
    std::vector<std::byte> vectors;
    for (const NodeId row : rows) vectors.insert(vectors.end(), row_of(all, row), row_of(all, row) + row_bytes(all));
    ask({vectors.data(), rows.size(), all.dimension, all.type}, {});
  }

  void ask_stored(Nodes places) {
    std::vector<std::byte> vectors;
    std::vector<HeldOut> held_out;
    trial_.search_of(0).read(places, [&](NodeId place, VectorId id, const std::byte* vector) {
      vectors.insert(vectors.end(), vector, vector + row_bytes(shape_));
      held_out.push_back({{place}, {id}});
    });
    ask({vectors.data(), held_out.size(), shape_.dimension, shape_.type}, held_out);
  }

  void ask(const VectorView& queries, std::span<const HeldOut> held_out) {
    is_counting_ = true;
    trial_.pool().run(
        "", queries.count, kHeatQueriesAtOnce, [&](std::size_t begin, std::size_t end, std::size_t worker) {
          trial_.search_of(worker).run(slice(queries, begin, end), kUsualNeighbours, effort_,
                                       held_out.empty() ? held_out : held_out.subspan(begin, end - begin));
        });
    is_counting_ = false;
  }

  std::mutex mutex_;
  HeatCounters counters_;
  bool is_counting_ = false;
  VectorView shape_;
  const WriteContext& context_;
  SegmentTrial trial_;
  std::size_t effort_ = 0;
};

}  // namespace

void add_heat(const IndexType& type, const Source& source, const WriteContext& context) {
  const Settings& settings = context.settings;
  if (source.vectors.count < kLeastHeatVectors || !(settings.recall_curve || settings.fast_tier.is_given())) return;
  context.pool.begin_phase("measuring heat");
  if (const auto device = device_for_trial(type, source, context)) HeatTrial(type, source, *device, context).run();
}

}  // namespace tiervec
