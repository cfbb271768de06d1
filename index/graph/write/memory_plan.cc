#include "index/graph/write/memory_plan.h"

#include "core/quantization/multilevel/model.h"
#include "index/graph/stored/entry.h"
#include "index/graph/stored/postings.h"
#include "index/graph/write/arrangement.h"

namespace tiervec {
namespace {

constexpr std::size_t kShortestDefaultCode = 16;
constexpr std::size_t kShortestSteeringCode = 32;
// The bits of a value in both levels together. Past the first, a code is as exact as its axes. On a tier, shorter codes
// put more in a page.
constexpr std::size_t kMostBits = 7;
constexpr std::size_t kBitsOnTier = 5;

/// Whether the type may be one that spends more than a byte on a value.
bool may_be_wide(const QuantizerType* type, const VectorView& vectors) {
  return type == &kMultilevelQuantizer || (type == nullptr && element_bytes(vectors.type) > 1);
}

/// Longer codes cost more time than the reads that they save.
std::size_t longest_useful_code(const QuantizerType* type, const VectorView& vectors, const Settings& settings) {
  const GraphOptions& options = settings.graph;
  const std::size_t dimension = vectors.dimension;
  std::size_t bytes = std::size_t{dimension <= 1024 ? 1U : 2U} * (dimension <= 192 ? 1 : 2) * kCacheLineBytes;
  if (type == &kProductQuantizer) bytes = std::clamp<std::size_t>(dimension / 4, 32, 256);
  if (options.has_neighbour_codes()) bytes = std::min(bytes, wanted_neighbour_code_bytes(dimension));
  if (options.has_postings()) bytes = posting_code_bytes(dimension);
  return std::min(options.code_limit > 0 ? options.code_limit : bytes,
                  may_be_wide(type, vectors) ? std::max(dimension, kShortestSteeringCode) : dimension);
}

std::size_t shortest_code(const QuantizerType* type, std::size_t dimension) {
  for (std::size_t bytes = 1; type != nullptr && bytes <= std::max(dimension * sizeof(float), kShortestSteeringCode);
       ++bytes) {
    if (type->can_have({Metric::kL2, dimension, bytes})) return bytes;
  }
  return 1;
}

/// The longest code that is useful, within `bytes`.
std::size_t fitting_code(const QuantizerType* type, const VectorView& vectors, const Settings& settings,
                         std::uint64_t bytes) {
  const std::size_t flat = vectors.dimension * sizeof(float);
  const std::size_t longest_flat =
      settings.graph.home_of_codes() == Home::kDisk ? kShortestSteeringCode : kCacheLineBytes;
  const bool is_short =
      type == nullptr && may_be_wide(type, vectors) && flat <= std::min<std::uint64_t>(bytes, longest_flat);
  if (type == &kFlatQuantizer || is_short) return flat;
  const auto most = std::min<std::size_t>(bytes, longest_useful_code(type, vectors, settings));
  return std::max<std::size_t>(type != &kProductQuantizer && most > 8 ? most / 2 * 2 : most, 1);
}

std::size_t fitting_fine_code(const CodeShape& shape, std::size_t bits, std::uint64_t bytes) {
  const std::size_t whole = shape.dimension * bits / 8 + CoarseTrailer::kBytes + sizeof(FineTrailer);
  const std::size_t fine = std::min<std::uint64_t>(bytes, whole - std::min(whole, shape.code_bytes)) / 8 * 8;
  return kMultilevelQuantizer.can_have({shape.metric, shape.dimension, shape.code_bytes, fine}) ? fine : 0;
}

bool can_have_fine_codes(const QuantizerType* type, const CodeShape& shape) {
  return type == &kMultilevelQuantizer || (type == nullptr && !kFlatQuantizer.can_have(shape));
}

void check_code_bytes(const QuantizerType* type, const VectorView& vectors, std::size_t code_bytes) {
  const std::size_t dimension = vectors.dimension;
  const std::size_t most = may_be_wide(type, vectors) || type == &kFlatQuantizer
                               ? std::max(dimension * sizeof(float), kShortestSteeringCode)
                               : dimension;
  if (code_bytes > most) refuse("code_bytes is {}, but can be at most {} for these vectors", code_bytes, most);
  if (type == nullptr || type->can_have({Metric::kL2, dimension, code_bytes})) return;
  refuse("quantizer={} needs {}; here the dimension is {} and code_bytes is {}, so use quantizer=auto", type->name,
         type->needs, dimension, code_bytes);
}

/// DGAI's second codes are made as its first are. For a sum of estimates, a trial chooses the most exact.
const QuantizerType* filter_choice(const Settings& settings) {
  return settings.graph.filter_rule == FilterRule::kUnion ? steering_choice(settings) : nullptr;
}

/// The length of a code, together with the least of a second one beside it.
std::size_t with_filter_code(const GraphOptions& options, std::size_t code_bytes) {
  if (!options.filter_codes) return code_bytes;
  return code_bytes +
         (options.filter_rule == FilterRule::kUnion ? code_bytes : std::min(code_bytes, kShortestDefaultCode));
}

/// What is in DRAM whatever the budget.
std::uint64_t fixed_bytes(const Source& source, const RecordFormat& format, const Settings& settings) {
  const std::size_t dimension = source.vectors.dimension;
  return Codes::codebook_bytes(steering_choice(settings), dimension) +
         (settings.graph.filter_codes ? Codes::codebook_bytes(filter_choice(settings), dimension) : 0) +
         traits_of_layout(settings.graph.layout, format).dram_bytes +
         EntryPoints::bytes(settings, source.vectors.count) +
         (settings.graph.scalar_bytes() ? 2 * dimension * sizeof(float) : 0);
}

/// The least DRAM with which codes can lie in it.
std::uint64_t least_with_codes(const Source& source, const RecordFormat& format, const Settings& settings) {
  const GraphOptions& options = settings.graph;
  const std::uint64_t places = format.list.places;
  // How many places a placement leaves vacant is known only after the build, and the least must hold before it.
  const std::uint64_t most_places = options.keeps_order() ? places : 2 * source.vectors.count + kPageBytes;
  const std::size_t shortest = shortest_code(steering_choice(settings), source.vectors.dimension);
  return fixed_bytes(source, format, settings) +
         std::max(places * with_filter_code(options, options.code_bytes),
                  std::max(places, most_places) * with_filter_code(options, shortest));
}

std::uint64_t cache_within(std::uint64_t left, std::uint64_t whole_cache_bytes, const GraphOptions& options) {
  if (options.cache == Cache::kNone || options.layout == GraphLayoutType::kResident) return 0;
  return std::min({left, whole_cache_bytes, options.cache_bytes > 0 ? options.cache_bytes : left});
}

/// The length of codes that no budget of DRAM limits.
std::size_t code_bytes_on_tier(const VectorView& vectors, const Settings& settings, std::uint64_t room = UINT64_MAX) {
  const QuantizerType* type = steering_choice(settings);
  const std::size_t given = settings.graph.code_bytes;
  const std::size_t bytes = given > 0 ? given : fitting_code(type, vectors, settings, room);
  check_code_bytes(type, vectors, bytes);
  return bytes;
}

/// What the tiers before a chain's last have for each vector, beside a list that lies apart from it.
std::uint64_t fast_bytes_for_codes(const Source& source, const RecordFormat& format, const Settings& settings) {
  const std::uint64_t count = std::max<std::size_t>(source.vectors.count, 1);
  const std::uint64_t each = settings.fast_tier.bytes_beside(count * row_bytes(source.vectors)) / count;
  const bool holds_lists = settings.graph.layout == GraphLayoutType::kSeparate;
  return each - std::min<std::uint64_t>(each, holds_lists ? format.list.bytes(format.list.max_degree) : 0);
}

CodePlan plan_codes_on_tier(const Source& source, const RecordFormat& format, const Settings& settings) {
  const QuantizerType* type = steering_choice(settings);
  const bool is_chained = settings.fast_tier.is_given();
  const std::uint64_t room = is_chained ? fast_bytes_for_codes(source, format, settings) : UINT64_MAX;
  const bool has_fine = settings.graph.fine_codes == FineCodes::kTier;
  CodePlan plan{type,
                code_bytes_on_tier(source.vectors, settings, std::max<std::uint64_t>(room, kShortestSteeringCode))};
  const CodeShape shape{source.metric, source.vectors.dimension, plan.code_bytes};
  if (has_fine && can_have_fine_codes(type, shape)) {
    // Their blocks are padded to pages.
    const std::uint64_t left = room - std::min<std::uint64_t>(room, plan.code_bytes + 1);
    plan.fine_bytes =
        is_chained
            ? fitting_fine_code(shape, kMostBits, kPageBytes / divide_up(kPageBytes, std::max<std::uint64_t>(left, 1)))
            : tier_fine_bytes(shape);
    plan.fine_home = Home::kTier;
  }
  return plan;
}

/// DRAM holds the codes of the entry points or of the postings' centroids, and no others.
MemoryPlan plan_without_codes(const Source& source, const RecordFormat& format, const Settings& settings,
                              const MemoryBudget& memory, std::uint64_t whole_cache_bytes) {
  const GraphOptions& options = settings.graph;
  const VectorView& vectors = source.vectors;
  MemoryPlan plan{{steering_choice(settings), format.list.code_bytes}};
  if (options.has_postings()) {
    plan.codes.code_bytes = code_bytes_on_tier(vectors, settings);
  } else if (options.code_home == Home::kTier) {
    plan.codes = plan_codes_on_tier(source, format, settings);
  }
  plan.codes.home = options.home_of_codes();
  const std::uint64_t fixed =
      fixed_bytes(source, format, settings) + EntryPoints::count(settings, vectors.count) * plan.codes.code_bytes;
  const bool keeps_centroids = options.has_postings() && options.centroid_home == Home::kDram;
  const std::uint64_t each = keeps_centroids ? Postings::centroid_bytes(plan.codes.code_bytes) : 0;
  plan.postings = options.has_postings() ? divide_up(vectors.count, options.posting_members) : 0;
  std::uint64_t left = memory.grant(fixed + each, fixed + plan.postings * each) - fixed;
  if (keeps_centroids) plan.postings = std::min<std::uint64_t>(plan.postings, left / each);
  left -= plan.postings * each;
  // A quarter of the spare DRAM is for the origins of data that lies in far groups.
  plan.codes.codebook_bytes = Codes::codebook_bytes(plan.codes.type, vectors.dimension) + left / 4;
  if (!options.has_postings()) plan.cache_bytes = cache_within(left - left / 4, whole_cache_bytes, options);
  plan.dram_bytes = fixed + plan.postings * each + plan.cache_bytes;
  return plan;
}

}  // namespace

std::size_t neighbour_code_bytes(const VectorView& vectors, const Settings& settings) {
  return settings.graph.has_neighbour_codes() ? code_bytes_on_tier(vectors, settings) : 0;
}

std::size_t tier_fine_bytes(const CodeShape& shape) { return fitting_fine_code(shape, kBitsOnTier, UINT64_MAX); }

const QuantizerType* steering_choice(const Settings& settings) {
  // Updates in place decode many codes, which only product codes do quickly.
  const bool is_split = settings.graph.layout == GraphLayoutType::kSplit;
  return settings.graph.quantizer == nullptr && is_split ? &kProductQuantizer : settings.graph.quantizer;
}

Settings settings_within(const MemoryBudget& memory, const Source& source, std::size_t degree,
                         const Settings& settings) {
  Settings within = settings;
  GraphOptions& options = within.graph;
  if (options.filter_codes && options.home_of_codes() == Home::kDram) {
    const RecordFormat format = format_for(source, settings, degree, source.vectors.count, options.keeps_order());
    options.filter_codes = memory.allows(least_with_codes(source, format, settings));
    options.neighbour_codes &= options.filter_codes;
  }
  if (options.layout != GraphLayoutType::kResident || options.code_home == Home::kTier) return within;
  const std::size_t code =
      options.code_bytes > 0 ? options.code_bytes : std::min(source.vectors.dimension, kShortestSteeringCode);
  const RecordFormat format = format_for(source, settings, degree, source.vectors.count, true);
  const std::uint64_t codes = source.vectors.count * with_filter_code(options, code);
  if (memory.allows(fixed_bytes(source, format, within) + codes)) return within;
  options.layout = GraphLayoutType::kCsr;
  options.neighbour_codes = false;
  if (options.cache == Cache::kNone) options.cache = Cache::kAdjacency;
  return within;
}

MemoryPlan divide_memory(const Source& source, const RecordFormat& format, const Settings& settings,
                         const MemoryBudget& memory, std::uint64_t whole_cache_bytes) {
  const GraphOptions& options = settings.graph;
  if (options.home_of_codes() != Home::kDram)
    return plan_without_codes(source, format, settings, memory, whole_cache_bytes);
  std::size_t code_bytes = options.code_bytes;
  const VectorView& vectors = source.vectors;
  const std::size_t dimension = vectors.dimension;
  const QuantizerType* type = steering_choice(settings);
  if (code_bytes > 0) check_code_bytes(type, vectors, code_bytes);
  MemoryPlan plan{{type, code_bytes, 0, code_bytes == 0, Codes::codebook_bytes(type, dimension)}};

  const std::uint64_t places = format.list.places;
  const std::uint64_t fixed = fixed_bytes(source, format, settings);
  std::size_t enough = may_be_wide(type, vectors) ? std::min(dimension * sizeof(float), kShortestSteeringCode)
                                                  : std::min(dimension, kShortestDefaultCode);
  if (options.layout == GraphLayoutType::kResident && settings.device_class() == DeviceClass::kDram)
    enough = fitting_code(type, vectors, settings, UINT32_MAX);
  const std::uint64_t granted =
      memory.grant(least_with_codes(source, format, settings), fixed + places * with_filter_code(options, enough));
  std::uint64_t left = granted - fixed;
  const auto each = [&](std::uint64_t bytes) { return bytes / std::max<std::uint64_t>(places, 1); };

  if (code_bytes == 0) code_bytes = fitting_code(type, vectors, settings, each(options.filter_codes ? left / 2 : left));
  check_code_bytes(type, vectors, code_bytes);
  left -= places * (plan.codes.code_bytes = code_bytes);
  if (options.filter_codes) {
    const std::size_t bytes = options.filter_rule == FilterRule::kUnion
                                  ? code_bytes
                                  : fitting_code(&kRotatedQuantizer, vectors, settings, each(left));
    plan.filter_codes = {.type = filter_choice(settings),
                         .code_bytes = bytes,
                         .codebook_bytes = Codes::codebook_bytes(filter_choice(settings), dimension)};
    left -= places * bytes;
  }

  left -= plan.cache_bytes = cache_within(left, whole_cache_bytes, options);
  const CodeShape shape{source.metric, dimension, code_bytes};
  const bool may_estimate = options.fine_codes != FineCodes::kNone && (type == nullptr || type->abilities.knows_errors);
  plan.keeps_ids = may_estimate && format.vector.id_bytes > 0 && each(left) >= format.vector.id_bytes;
  if (plan.keeps_ids) left -= places * format.vector.id_bytes;
  if (may_estimate && can_have_fine_codes(type, shape)) {
    if (options.fine_codes == FineCodes::kTier) {
      plan.codes.fine_bytes = tier_fine_bytes(shape);
      plan.codes.fine_home = Home::kTier;
      plan.codes.may_be_shorter = false;
    } else {
      left -= places * (plan.codes.fine_bytes = fitting_fine_code(shape, kMostBits, each(left)));
    }
  }
  plan.codes.codebook_bytes += left;
  plan.dram_bytes = granted - left;
  return plan;
}

}  // namespace tiervec
