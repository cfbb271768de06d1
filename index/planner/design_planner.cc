#include "index/planner/design_planner.h"

#include <set>

#include "backends/registry.h"
#include "index/config/configure.h"
#include "index/config/presets.h"
#include "index/planner/candidates.h"
#include "index/planner/prices.h"

namespace tiervec {
namespace {

/// The room on the tiers of memory before a chain's last, as the option fast_tier has it. Shares stay a share, which
/// follows the index as it grows.
std::string room_before_last(const Chain& chain, std::uint64_t raw_bytes) {
  double percent = 0;
  std::uint64_t bytes = 0;
  bool are_shares = true;
  for (const auto& [device, size] : std::span(chain.tiers()).first(chain.tiers().size() - 1)) {
    if (medium_of(device) == Medium::kBlock) continue;
    percent += size.percent.value_or(0);
    bytes += size.bytes_beside(raw_bytes);
    are_shares &= size.percent.has_value();
  }
  if (percent == 0 && bytes == 0) return "auto";
  return are_shares ? fmt::format("{}%", percent) : std::to_string(bytes);
}

Options named_preset(const LayoutOptions& options) {
  return options.preset.empty() ? Options() : preset_options(options.preset);
}

/// The settings of each candidate, and none twice. `keeps_build` leaves the options of the build stage as `base` has
/// them.
std::vector<Settings> settings_of_candidates(const LayoutOptions& options, const VectorView& vectors,
                                             const Settings& base, bool keeps_build) {
  const Stage stage = keeps_build ? Stage::kLayout : Stage::kBuild;
  Settings start = base;
  Options fresh;
  Options given = options.options;
  for (const OptionSpec& spec : base.own_specs()) {
    const std::string key(spec.key);
    spec.stage < stage ? given.emplace(key, base.all().at(key)) : fresh.emplace(key, spec.default_value);
  }
  const Chain chain = Chain::parse(options.for_device.empty() ? base.for_device : options.for_device);
  // These two belong to a design, though both kinds have them.
  fresh["stopping"] = "fixed";
  fresh["loads"] = "prefetched";
  fresh["for"] = name_in(kDeviceClasses, class_of(chain.last()));
  if (!options.for_device.empty()) fresh["fast_tier"] = room_before_last(chain, vectors.count * row_bytes(vectors));
  start.apply(fresh);
  Settings chosen = start;
  chosen.apply(given, stage);

  std::vector<Options> designs = {named_preset(options)};
  if (options.preset.empty()) designs = candidates_for(chosen, vectors, given);
  if (designs[0].contains("kind") && designs[0].at("kind") != name_in(kIndexKinds, base.kind)) {
    refuse("the preset {} is for a {} index, but this is a {} index", options.preset, designs[0].at("kind"),
           name_in(kIndexKinds, base.kind));
  }
  std::vector<Settings> all;
  std::set<Options> seen;
  for (Options& design : designs) {
    for (const auto& [key, value] : given) design[key] = value;
    if (seen.insert(design).second) all.emplace_back(start).apply(design);
  }
  return all;
}

/// A design whose options are all fixed may still leave the length of its codes to the planner.
std::vector<Settings> with_code_limits(std::vector<Settings> candidates, const Options& given, std::size_t dimension) {
  if (candidates.size() > 1 || !candidates[0].graph.planner || given.contains("code_limit")) return candidates;
  std::vector<Settings> all;
  for (const Options& limit : with_each_code_limit({}, dimension)) all.emplace_back(candidates[0]).apply(limit);
  return all;
}

std::string describe(const GraphPlan& plan) {
  const CodePlan& codes = plan.memory.codes;
  const GraphOptions& options = plan.options;
  std::string_view home = codes.home == Home::kDram ? "in DRAM" : "on the tier";
  if (codes.home == Home::kDisk) home = options.has_postings() ? "in postings" : "in the lists";
  return fmt::format("layout {} with degree {} and codes of {}{} bytes {}", name_in(kGraphLayouts, options.layout),
                     options.degree, codes.code_bytes,
                     codes.fine_bytes > 0 ? fmt::format(" + {}", codes.fine_bytes) : "", home);
}

bool are_alike(const GraphPlan& a, const GraphPlan& b) {
  return a.options.layout == b.options.layout && a.memory.codes.home == b.memory.codes.home;
}

}  // namespace

DesignPlanner::DesignPlanner(const LayoutOptions& options, const Source& shape) {
  validate({nullptr, 0, shape.vectors.dimension, shape.vectors.type}, shape.metric, "data");
  const Settings base(kind_in(options.options, named_preset(options)));
  keep_fitting(options, shape, settings_of_candidates(options, shape.vectors, base, false));
}

DesignPlanner::DesignPlanner(const LayoutOptions& options, const Source& shape, const Settings& stored) {
  if (!options.preset.empty() || !options.for_device.empty()) {
    keep_fitting(options, shape, settings_of_candidates(options, shape.vectors, stored, true));
    return;
  }
  Settings kept = stored;
  kept.apply(options.options, Stage::kLayout);
  // A limit that suited one home of the codes says nothing of another.
  const bool moves_codes = kept.graph.home_of_codes() != stored.graph.home_of_codes() ||
                           kept.graph.has_postings() != stored.graph.has_postings();
  if (moves_codes && !options.options.contains("code_limit")) kept.apply({{"code_limit", "0"}});
  keep_fitting(options, shape, {kept});
}

void DesignPlanner::keep_fitting(const LayoutOptions& options, const Source& shape, std::vector<Settings> candidates) {
  candidates = with_code_limits(std::move(candidates), options.options, shape.vectors.dimension);
  // What a plug-in or a file is to give is looked for before any work.
  const Stopping stopping(candidates[0].stopping, 0);
  if (is_from_outside(candidates[0].graph.placement)) placement_named(candidates[0].graph.placement);
  chain_ = options.for_device.empty() ? candidates[0].for_device : options.for_device;
  // To name a preset, or copies of codes in the lists, is to ask for their size.
  const bool asks_for_size = !options.preset.empty() || candidates[0].graph.neighbour_codes;
  fitting_ = designs_that_fit(std::move(candidates), shape, chain_, !asks_for_size);
}

const Settings& DesignPlanner::smallest() const {
  return std::ranges::min_element(fitting_.designs, {}, [](const auto& one) { return one.plan.bytes.total(); })
      ->settings;
}

ChosenDesign DesignPlanner::choose(const Source& data, const VectorView& queries, const ThreadPool& pool) const {
  return choose([&](std::uint64_t count) { return DataTrial(data, count, queries, smallest().seed, pool); });
}

ChosenDesign DesignPlanner::choose(const TrialMaker& make_trial) const {
  if (fitting_.designs.size() == 1) return {smallest()};
  struct Priced {
    const FittingDesigns::Design* design = nullptr;
    Work work;
    Price price;
    double cost = 0;
  };
  const DataTrial trial = make_trial(fitting_.vectors_in_segment);
  const Prices prices(Chain::parse(chain_), fitting_.raw_bytes, fitting_.shards);
  std::vector<Priced> all;
  for (const FittingDesigns::Design& design : fitting_.designs) {
    const Work work = estimate_work(design.plan, fitting_.segment, design.settings, trial);
    const Price price = prices.of(work);
    all.push_back({&design, work, price, price.total_ns() * design.footprint});
  }
  std::ranges::stable_sort(all, {}, &Priced::cost);
  const Priced& best = all[0];
  std::string reason = fmt::format(
      "The planner chose {}, the cheapest of {} designs that fit. It expects a query at recall 0.95 to make {:.0f} "
      "reads of {} in all, in {:.0f} rounds, and to be bound by {}.",
      describe(best.design->plan), all.size(), best.work.reads(), format_bytes(std::llround(best.work.bytes())),
      best.work.rounds, best.price.device_ns > best.price.core_ns ? "the tier" : "the cores");
  const auto other =
      std::ranges::find_if(all, [&](const Priced& one) { return !are_alike(one.design->plan, best.design->plan); });
  if (other != all.end()) {
    reason += fmt::format(" The best other kind, {}, would take {:.2f} times as long and {:.2f} times the tier's room.",
                          describe(other->design->plan), other->price.total_ns() / best.price.total_ns(),
                          static_cast<double>(other->design->plan.bytes.total()) /
                              static_cast<double>(std::max<std::uint64_t>(best.design->plan.bytes.total(), 1)));
  }
  return {best.design->settings, std::move(reason)};
}

}  // namespace tiervec
