// The command that advises on a tier and a design for the user's vectors.
#include "cli/inputs.h"
#include "cli/output.h"
#include "cli/progress_bar.h"
#include "core/base/names.h"
#include "core/base/thread_pool.h"
#include "experiments/advice/advisor.h"

namespace tiervec::cli {
namespace {

using advice::Advice;
using advice::Range;
using Prices = std::map<std::string, double>;

constexpr double kMostVectors = 1e12;

std::string command_for(const Advice& advice, const Arguments& arguments) {
  const std::string data = arguments.text("DATA");
  std::string command =
      fmt::format("tiervec build {} INDEX --for {} --kind {}", shell_word(data.starts_with('-') ? "./" + data : data),
                  shell_word(advice.device), advice.kind);
  if (advice.shards > 1) command += fmt::format(" --shards {}", advice.shards);
  for (const std::string name : {"--metric", "--type", "--vector-column", "--memory"}) {
    if (arguments.has(name)) command += fmt::format(" {} {}", name, shell_word(arguments.text(name)));
  }
  for (const auto& [key, value] : arguments.settings())
    command += " --set " + shell_word(fmt::format("{}={}", key, value));
  return command;
}

Prices prices_in(const Arguments& arguments) {
  Prices prices;
  for (const auto& [tier, text] : arguments.pairs("--price")) {
    choose("tier", tier, advice::tier_names());
    prices[tier] = parse_number("--price", text);
    if (prices[tier] < 0) refuse("a price cannot be negative, as {} is", text);
  }
  if (!prices.empty() && !prices.contains("dram"))
    refuse("every design keeps something in DRAM: give --price dram=P too");
  return prices;
}

std::map<std::string, std::uint64_t> capacities_in(const Arguments& arguments) {
  std::map<std::string, std::uint64_t> capacities;
  for (const auto& [tier, text] : arguments.pairs("--capacity")) {
    choose("tier", tier, advice::tier_names());
    if (tier == "dram") refuse("--memory gives the capacity of DRAM");
    capacities[tier] = parse_bytes("--capacity", text);
  }
  return capacities;
}

std::optional<double> cost_of(const Advice& advice, const Prices& prices) {
  if (!prices.contains(advice.tier)) return std::nullopt;
  return (static_cast<double>(advice.tier_bytes) * prices.at(advice.tier) +
          static_cast<double>(advice.dram_bytes) * prices.at("dram")) /
         1e9;
}

Json json_of(const Range& range) { return {{"expected", range.middle()}, {"low", range.low}, {"high", range.high}}; }

Json json_of(const Advice& advice, const Arguments& arguments, const Prices& prices) {
  const std::optional<double> cost = cost_of(advice, prices);
  return {{"tier", advice.tier},
          {"device", advice.device},
          {"emulated", advice.device.starts_with("emu:")},
          {"simulated", true},
          {"kind", advice.kind},
          {"layout", advice.layout},
          {"neighbour_codes", advice.has_neighbour_codes},
          {"best", advice.is_best},
          {"relative_rate", advice.relative_rate},
          {"extrapolated", advice.is_extrapolated},
          {"tier_bytes", advice.tier_bytes},
          {"dram_bytes", advice.dram_bytes},
          {"reads_per_query", json_of(advice.reads_per_query)},
          {"qps", json_of(advice.queries_per_second)},
          {"latency_us", json_of(advice.latency_us)},
          {"bound", advice.bound},
          {"cost", cost ? Json(*cost) : Json()},
          {"command", command_for(advice, arguments)}};
}

/// To two digits, since more would claim what is not known.
double rounded(double value, double (*outward)(double)) {
  const double unit = std::pow(10, std::max(0.0, std::floor(std::log10(std::max(value, 1.0))) - 1));
  return outward(value / unit) * unit;
}

/// How far each tier's best design is ahead of the other kind.
void print_leads(std::span<const Advice> all) {
  for (const Advice& other : all) {
    if (other.is_best) continue;
    fmt::print("on {}, a {} index would have {:.2f} of that rate\n", other.tier, other.kind, other.relative_rate);
  }
}

void print_table(std::span<const Advice> all, const Arguments& arguments, const Prices& prices) {
  std::vector<Advice> best;
  std::ranges::copy_if(all, std::back_inserter(best), &Advice::is_best);
  constexpr std::string_view kRow = "{:<16} {:<17} {:>10} {:>10} {:>12} {:>19} {:>13} {:>10}{}\n";
  fmt::print(kRow, "tier", "best design", "size", "DRAM", "reads", "queries/s", "latency us", "bound by",
             prices.empty() ? "" : "       cost");
  for (const Advice& advice : best) {
    const auto show = [&](const Range& range) {
      return advice.is_extrapolated
                 ? fmt::format("{:.0f}-{:.0f}*", rounded(range.low, std::floor), rounded(range.high, std::ceil))
                 : fmt::format("{:.0f}", range.middle());
    };
    const std::optional<double> cost = cost_of(advice, prices);
    fmt::print(kRow, advice.tier + (advice.device.starts_with("emu:") ? " (emulated)" : ""),
               advice.kind + ", " + advice.layout + (advice.has_neighbour_codes ? "+" : ""),
               format_bytes(advice.tier_bytes), format_bytes(advice.dram_bytes), show(advice.reads_per_query),
               show(advice.queries_per_second), show(advice.latency_us), advice.bound,
               cost ? fmt::format(" {:>10.2f}", *cost) : "");
  }
  fmt::print("Rates and latencies are simulated.\n");
  if (best[0].is_extrapolated) fmt::print("* extrapolated from samples, as are the sizes\n");
  if (std::ranges::any_of(best, &Advice::has_neighbour_codes))
    fmt::print("+ with the neighbours' codes on the tier, since DRAM has no room for good ones\n");
  print_leads(all);
  fmt::print("\n");
  for (const Advice& advice : best) fmt::print("{:<5} {}\n", advice.tier, command_for(advice, arguments));
}

void run_plan(const Arguments& arguments) {
  const Prices prices = prices_in(arguments);
  const VectorFile data = open_vectors(arguments, "DATA", Role::kBase,
                                       {.vector = arguments.text("--vector-column"),
                                        .ignores_ids = true,
                                        .ignores_labels = true,
                                        .ignores_attributes = true});
  const double vectors = arguments.number("--vectors").value_or(data.view().count);
  if (vectors < 0 || vectors > kMostVectors || vectors != std::floor(vectors)) {
    refuse("--vectors must be a whole number up to {:g}, not {}", kMostVectors, vectors);
  }
  advice::Question question{data.view(),
                            metric_for(arguments, data),
                            arguments.number("--recall").value_or(0.95),
                            static_cast<std::uint64_t>(vectors),
                            arguments.whole("--cores", ThreadPool(arguments.threads()).threads()),
                            arguments.settings(),
                            arguments.seed(),
                            arguments.threads(),
                            progress_bar(),
                            capacities_in(arguments)};
  check_recall(question.recall);
  if (arguments.has("--memory")) question.options["memory"] = arguments.text("--memory");
  std::vector<Advice> all;
  run_until_signal(question.progress, [&] { all = advice::advise(question); });
  if (arguments.json()) {
    for (const Advice& advice : all) print_json(json_of(advice, arguments, prices));
    return;
  }
  fmt::print("{} vectors, at recall {} of the best 10, on {} cores like these\n\n", question.vectors, question.recall,
             question.cores);
  print_table(all, arguments, prices);
}

}  // namespace

Command plan_command() {
  return {"plan",
          "Say what each tier would do for your vectors, from samples of them",
          {{"DATA", "", "The vectors, or a sample of them"},
           {"--recall", "R", "The recall that you need (default: 0.95)"},
           {"--memory", "SIZE", "DRAM that the open index may keep, as 25% (the default) or 4G"},
           {"--vectors", "N", "How many you will index, as 1e9 (default: those in DATA)"},
           {"--cores", "N", "Of the machine that will search (default: the threads here)"},
           {"--capacity", "TIER=SIZE", "The room on cxl, nvm, rdma or ssd, as 512G; may be repeated"},
           {"--price", "TIER=P", "The price of a GB of dram, cxl, nvm, rdma or ssd; may be repeated"},
           metric_parameter(),
           type_parameter(),
           vector_column_parameter()},
          run_plan};
}

}  // namespace tiervec::cli
