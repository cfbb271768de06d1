#include "index/planner/fit.h"

#include "index/planner/candidates.h"
#include "index/types/build_budget.h"
#include "index/types/forecast.h"

namespace tiervec {
namespace {

/// A small index is planned as if it had grown to so many vectors, or to fewer if its budget is ample only for fewer.
constexpr std::size_t kGrownVectors = 100'000;
/// Bytes of a tier that one of DRAM is worth. The less DRAM a user grants, the more the tier's size counts.
constexpr double kWorthOfDram = 32;

struct Sized {
  FittingDesigns::Design design;
  double amplification = 0;
  std::uint64_t least_memory = 0;  ///< 0 where the budget holds it.
};

/// Keeps those that pass, if any does, and says whether one did.
template <typename Test>
bool narrow(std::vector<Sized>& all, Test passes) {
  if (std::ranges::none_of(all, passes)) return false;
  std::erase_if(all, std::not_fn(passes));
  return true;
}

class Sizer {
 public:
  Sizer(const Settings& common, const Source& shape)
      : shards_(std::max(common.shards,
                         shape.vectors.count > kMaxVectors ? divide_up(shape.vectors.count, kMaxVectors / 2) : 1)),
        largest_id_(shape.id_bound()),
        has_ids_(!shape.ids.empty() || shards_ > 1),
        segment_{{nullptr, divide_up(shape.vectors.count, shards_), shape.vectors.dimension, shape.vectors.type},
                 shape.metric} {
    if (common.max_amplification > 0 || common.memory.percent) return;
    const std::uint64_t codebook = Codes::codebook_bytes(nullptr, shape.vectors.dimension) + common.tier_cache;
    const std::uint64_t bytes = common.memory.bytes.value_or(UINT64_MAX) / shards_;
    const std::uint64_t ample_each = std::max<std::size_t>(row_bytes(shape.vectors) / 4, kCacheLineBytes);
    const std::uint64_t served = (bytes - std::min(bytes, codebook)) / ample_each;
    segment_.vectors.count = std::max(segment_.vectors.count, std::min<std::uint64_t>(served, kGrownVectors));
  }

  std::size_t shards() const { return shards_; }
  const Source& segment() const { return segment_; }
  std::uint64_t raw_bytes() const { return segment_.vectors.count * row_bytes(segment_.vectors); }

  MemoryBudget budget(const MemoryLimit& limit, const Settings& settings) const {
    return {limit, shards_ * raw_bytes(), shards_, settings.tier_cache};
  }

  /// One that the budget cannot hold is planned with the least that can.
  Sized size(const Settings& settings) const {
    Source source = segment_;
    if (has_ids_) source.ids = {&largest_id_, 1};  // only their width counts
    Sized sized{{settings}};
    try {
      sized.design.plan = plan_graph(source, settings, budget(settings.memory, settings));
    } catch (const BudgetTooSmall& error) {
      sized.least_memory = error.least_bytes();
      sized.design.plan = plan_graph(source, settings, budget({.bytes = sized.least_memory}, settings));
    }
    sized.amplification = amplification_of(sized.design.plan.bytes.total(), segment_.vectors);
    return sized;
  }

 private:
  std::size_t shards_;
  VectorId largest_id_;
  bool has_ids_;
  Source segment_;
};

/// It leaves out the candidates that clash with the user's options or the vectors. If all do, it throws the first's
/// error.
std::vector<Sized> size_all(const std::vector<Settings>& candidates, const Sizer& sizer) {
  std::vector<Sized> all;
  for (const Settings& settings : candidates) {
    try {
      all.push_back(sizer.size(settings));
    } catch (const InputError&) {
      if (all.empty() && &settings == &candidates.back()) sizer.size(candidates[0]);
    }
  }
  return all;
}

}  // namespace

FittingDesigns designs_that_fit(std::vector<Settings> candidates, const Source& shape, std::string_view chain,
                                bool keeps_usual_size) {
  const auto check_room = [&](const Settings& settings) { check_chain(chain, shape.vectors, shape.metric, settings); };
  if (candidates.size() == 1) {
    check_room(candidates[0]);
    return {{{std::move(candidates[0])}}};
  }
  const Settings& common = candidates[0];
  const PageWindow window;  // the ids may lie in a file
  const Sizer sizer(common, shape);
  std::vector<Sized> all = size_all(candidates, sizer);
  const auto smallest = [&] { return std::ranges::min(all, {}, &Sized::amplification); };
  const auto is_within = [](double most) { return [most](const Sized& one) { return one.amplification <= most; }; };

  const auto fits_dram = [](const Sized& one) { return one.least_memory == 0; };
  if (common.max_amplification > 0 && !narrow(all, is_within(common.max_amplification))) {
    narrow(all, fits_dram);
    refuse_amplification(smallest().design.settings, smallest().amplification);
  }
  if (!narrow(all, fits_dram)) {
    throw BudgetTooSmall(common.memory.bytes_beside(sizer.shards() * sizer.raw_bytes()),
                         std::ranges::min(all, {}, &Sized::least_memory).least_memory);
  }
  // The default budget gives way to a design that needs more, which only one for DRAM alone should count on.
  const std::uint64_t granted = sizer.budget(common.memory, common).grant(0, 0);
  if (common.device_class() != DeviceClass::kDram) {
    const std::uint64_t least = std::ranges::min(all, {}, [](const Sized& one) {
                                  return one.design.plan.memory.dram_bytes;
                                }).design.plan.memory.dram_bytes;
    narrow(all, [&](const Sized& one) { return one.design.plan.memory.dram_bytes <= std::max(granted, least); });
  }
  // Resident lists that do not fit would become `csr`, which is a candidate in its own right.
  narrow(all, [](const Sized& one) { return one.design.plan.options.layout == one.design.settings.graph.layout; });
  const auto has_room = [&](const Sized& one) {
    try {
      check_room(one.design.settings);
      return true;
    } catch (const InputError&) {
      return false;
    }
  };
  if (!narrow(all, has_room)) check_room(smallest().design.settings);
  if (keeps_usual_size) narrow(all, is_within(std::max(common.amplification_goal(), smallest().amplification)));
  // A sparser graph loses more at high recall, and under filters, than an estimate for recall 0.95 shows.
  constexpr std::size_t kLeastSoundDegree = 24;
  if (common.size_goal == Size::kFast)
    narrow(all, [](const Sized& one) { return one.design.settings.graph.degree >= kLeastSoundDegree; });

  FittingDesigns fitting{
      {}, divide_up(shape.vectors.count, sizer.shards()), sizer.segment(), sizer.raw_bytes(), sizer.shards()};
  for (Sized& one : all) {
    // A user who bounds the size has said what room is worth.
    if (common.max_amplification == 0)
      one.design.footprint = kWorthOfDram * static_cast<double>(granted) +
                             std::max(one.amplification, kFreeAmplification) * static_cast<double>(sizer.raw_bytes());
    fitting.designs.push_back(std::move(one.design));
  }
  return fitting;
}

}  // namespace tiervec
