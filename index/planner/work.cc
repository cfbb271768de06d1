// The laws here are rough, and need only rank designs. Their exponents were read off image descriptors, sentence
// embeddings and token embeddings together. The times are those of one core with AVX-512. A slower core loses less by
// a design for a fast one than the reverse, since the device then bounds the rate.
#include "index/planner/work.h"

#include "core/quantization/code_trial.h"

namespace tiervec {
namespace {

constexpr double kAnswers = DataTrial::kAnswers;
constexpr double kTrialDegree = 31;

constexpr double kHopNs = 60;
constexpr double kCandidateNs = 4;  // to see whether a neighbour was met before, and to offer it
constexpr double kMissNs = 6;       // for the first cache line of a code that was prefetched
constexpr double kNextLineNs = 2;   // its other lines share the walk of the page table
constexpr double kVectorNs = 40;
constexpr double kVectorByteNs = 0.075;

/// The nodes that are expanded or ranked. Both are the nearest, so the larger set has most of the smaller.
double either(double expanded, double ranked) { return std::sqrt(std::hypot(expanded * expanded, ranked * ranked)); }

class WorkModel {
 public:
  WorkModel(const GraphPlan& plan, const Source& shape, const Settings& settings, const DataTrial& trial)
      : plan_(plan),
        options_(plan.options),
        count_(static_cast<double>(std::max<std::size_t>(shape.vectors.count, 1))),
        codes_{shape.metric, shape.vectors.dimension, plan.memory.codes.code_bytes, plan.memory.codes.fine_bytes},
        quantizer_(plan.memory.codes.type != nullptr
                       ? *plan.memory.codes.type
                       : likely_quantizer(codes_, settings.reads_are_cheap() && plan.memory.codes.home != Home::kDisk)),
        estimates_(settings.distances == Distances::kEstimated && quantizer_.abilities.knows_errors),
        exact_effort_(trial.effort()),
        intrinsic_dimension_(trial.intrinsic_dimension()),
        depth_(trial.depth(quantizer_.cost.bits(codes_.code_bytes, 0))),
        fine_depth_(codes_.fine_bytes > 0 ? trial.depth(quantizer_.cost.bits(codes_.code_bytes, codes_.fine_bytes))
                                          : depth_) {}

  Work estimate() const {
    Work work = options_.has_postings() ? scan_postings() : traverse();
    work.compute_ns += quantizer_.cost.prepare_ns(codes_);
    return work;
  }

 private:
  double score_ns() const { return quantizer_.cost.score_ns_per_byte * static_cast<double>(codes_.code_bytes); }
  double vector_ns() const { return kVectorNs + kVectorByteNs * plan_.format.vector.vector_bytes; }

  /// Of `candidates`, those whose vectors are needed.
  double vectors_to_rank(double candidates) const {
    constexpr double kBlindMargin = 1.5;  // where no code tells its own error, the worst must be allowed for in all
    const double in_doubt = fine_depth_ * (quantizer_.abilities.knows_errors ? 1 : kBlindMargin);
    const double ranked = std::min(options_.rerank == Rerank::kAdaptive ? in_doubt : candidates, candidates);
    return estimates_ ? std::max(1.0, ranked - 0.9 * kAnswers) : ranked;
  }

  /// Near nodes share pages, so some reads serve for several.
  double share_read() const {
    constexpr double kExponent = 0.15;
    return options_.keeps_order() ? 1 : std::pow(std::max<double>(plan_.layout.records_per_page, 1), -kExponent);
  }

  /// A block's copies of lists save less than its records do, since a good node's vector is read all the same.
  double share_not_copied() const {
    constexpr double kExponent = 0.05;
    return std::pow(1 + static_cast<double>(plan_.layout.copies_per_block), -kExponent);
  }

  double bytes_of_read(double record_bytes) const {
    const double records = plan_.layout.records_per_page;
    return records > 0 ? static_cast<double>(plan_.bytes.graph) * records / count_ : record_bytes;
  }

  Work traverse() const {
    constexpr double kFillExponent = 0.6;  // pruning leaves long lists part empty
    // Fewer edges cost more hops than they save in codes, and more edges save less than they cost.
    constexpr double kSparseExponent = 1.3;
    constexpr double kDenseExponent = 0.8;
    constexpr double kHopsForLog = 0.5;
    constexpr double kNewShare = 0.75;  // of a node's neighbours
    const ListFormat& list = plan_.format.list;
    const double degree =
        std::min<double>(list.max_degree, kTrialDegree * std::pow(list.max_degree / kTrialDegree, kFillExponent));
    const bool keeps_twice_the_effort = options_.rerank == Rerank::kAdaptive && quantizer_.abilities.knows_errors;
    const double for_errors = depth_ * (keeps_twice_the_effort || options_.has_neighbour_codes() ? 0.5 : 0.9);
    const double exponent = degree < kTrialDegree ? kSparseExponent : kDenseExponent;
    const double effort =
        std::max(for_errors, std::hypot(exact_effort_, for_errors) * std::pow(kTrialDegree / degree, exponent));
    const double hops =
        effort + kHopsForLog * std::log(std::max(1.0, count_ / static_cast<double>(plan_.entry_points)));
    const double scored = hops * degree * kNewShare;
    const bool has_own_codes = options_.has_neighbour_codes();
    const double candidates = keeps_twice_the_effort ? 2 * effort : effort;
    const double ranked = has_own_codes ? 0 : vectors_to_rank(candidates);

    const bool lists_are_apart = has_lists_in_words(options_.layout);
    // Where lists hold codes, DRAM is too small for a cache of whole nodes to count.
    const double uncached = lists_are_apart ? 0 : has_own_codes ? 1 : 1 - plan_.cached_share;
    // A vector comes with its list, unless the list was in DRAM or lies apart.
    const double records =
        (uncached * either(hops, ranked) * share_not_copied() + (1 - uncached) * ranked) * share_read();
    const double record_bytes = plan_.format.vector.bytes() + (lists_are_apart ? 0 : list.bytes(std::lround(degree)));
    const double fine_reads = plan_.bytes.fine_codes > 0 ? std::min(candidates, 2 * depth_) : 0;
    const auto code_bytes = static_cast<double>(codes_.code_bytes);
    Work work{{{plan_.bytes.codes, plan_.bytes.codes > 0 ? scored : 0, code_bytes},
               {plan_.bytes.lists, plan_.bytes.lists > 0 ? hops : 0, static_cast<double>(list.bytes(list.max_degree))},
               {plan_.bytes.fine_codes, fine_reads, static_cast<double>(codes_.fine_bytes)},
               {plan_.bytes.graph, records, bytes_of_read(record_bytes)}}};

    const double beam = static_cast<double>(options_.beam);
    const double waits_in_hop = uncached + (plan_.bytes.lists > 0 ? 1 : 0) + (plan_.bytes.codes > 0 ? 1 : 0);
    work.rounds =
        waits_in_hop * hops / beam + (fine_reads > 0 ? 1 : 0) + std::log2(2 * std::max(1.0, ranked / kAnswers));
    const bool is_aligned = kCacheLineBytes % codes_.code_bytes == 0 || codes_.code_bytes % kCacheLineBytes == 0;
    const double next_lines = std::ceil(code_bytes / kCacheLineBytes) - (is_aligned ? 1 : 0.5);
    const double fetch_ns = has_own_codes ? 0 : kMissNs + next_lines * kNextLineNs;
    const double unpack_ns = lists_are_apart ? 0 : kHopNs + degree;
    const double records_in_read = options_.uses_co_located() ? std::max<double>(plan_.layout.records_per_page, 1) : 1;
    work.compute_ns = hops * (kHopNs + unpack_ns) + scored * (kCandidateNs + score_ns() + fetch_ns) +
                      records * records_in_read * vector_ns() + refine_ns(candidates);
    return work;
  }

  double refine_ns(double candidates) const {
    if (!quantizer_.abilities.knows_errors || options_.rerank != Rerank::kAdaptive) return 0;
    const auto bytes = static_cast<double>(codes_.code_bytes + codes_.fine_bytes);
    return candidates * (kVectorNs + 2 * quantizer_.cost.score_ns_per_byte * bytes);
  }

  Work scan_postings() const {
    // With 32 members and 8 copies, a query reads nearly half as many postings as a graph's effort, at an intrinsic
    // dimension of 23. Clusters suffer more from a higher one than a graph does.
    constexpr double kPostingsForEffort = 0.45;
    constexpr double kDimension = 23;
    constexpr double kDimensionExponent = 1.5;
    constexpr double kMembers = 32;
    constexpr double kCopies = 8;
    constexpr double kMembersExponent = 0.7;
    constexpr double kCopiesExponent = 0.6;
    constexpr double kCentroidsForPosting = 120;
    constexpr double kHopsForPosting = 5;
    const PostingTable& table = plan_.postings;
    const double all = static_cast<double>(std::max<std::size_t>(table.postings, 1));
    const auto capacity = static_cast<double>(table.capacity());
    const double needed = kPostingsForEffort * exact_effort_ *
                          std::pow(intrinsic_dimension_ / kDimension, kDimensionExponent) *
                          std::pow(kMembers * all / count_, kMembersExponent) *
                          std::pow(kCopies * count_ / (all * capacity), kCopiesExponent);
    // The effort also bounds the candidates, at eight for each posting.
    const double postings = std::min(all, std::hypot(needed, depth_ / 5));
    const double ranked = vectors_to_rank(8 * postings);
    const bool reads_centroids = plan_.bytes.centroids > 0;
    Work work{
        {{plan_.bytes.centroids, reads_centroids ? postings * kCentroidsForPosting : 0,
          static_cast<double>(codes_.code_bytes)},
         {plan_.bytes.postings, postings * static_cast<double>(table.slices), static_cast<double>(table.slice_bytes)},
         {plan_.bytes.graph, ranked * share_read(), bytes_of_read(plan_.format.vector.bytes())}}};
    // Each hop among the centroids waits for a list, and then for codes.
    work.rounds =
        (reads_centroids ? 2 * kHopsForPosting * postings : 0) + 2 + std::log2(2 * std::max(1.0, ranked / kAnswers));
    work.compute_ns = postings * (capacity + kCentroidsForPosting) * (kCandidateNs + score_ns()) +
                      ranked * vector_ns() + refine_ns(8 * postings);
    return work;
  }

  const GraphPlan& plan_;
  const GraphOptions& options_;
  double count_;
  CodeShape codes_;
  const QuantizerType& quantizer_;
  bool estimates_;
  double exact_effort_;
  double intrinsic_dimension_;
  double depth_;
  double fine_depth_;
};

}  // namespace

double Work::reads() const {
  double sum = 0;
  for (const Traffic& section : traffic) sum += section.reads;
  return sum;
}

double Work::bytes() const {
  double sum = 0;
  for (const Traffic& section : traffic) sum += section.reads * section.bytes_each;
  return sum;
}

Work estimate_work(const GraphPlan& plan, const Source& shape, const Settings& settings, const DataTrial& trial) {
  return WorkModel(plan, shape, settings, trial).estimate();
}

}  // namespace tiervec
