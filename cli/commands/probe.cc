// The probe command: lists this host's tiers, or characterises one.
#include "cli/command.h"
#include "cli/output.h"
#include "core/base/error.h"
#include "core/base/thread_pool.h"
#include "core/os/output_file.h"
#include "experiments/probe/fit.h"
#include "experiments/probe/host.h"

namespace tiervec::cli {
namespace {

void list_host(const Arguments& arguments) {
  if (arguments.has("--save") || arguments.has("--set")) refuse("--save and --set need a DEVICE to probe");
  for (const auto& [kind, name, detail] : probe::list_host()) {
    if (arguments.json()) {
      print_json({{"kind", kind}, {"name", name}, {"detail", detail}});
    } else {
      fmt::print("{:<9} {:<20} {}\n", kind, name, detail);
    }
  }
}

probe::Plan plan_for(const Arguments& arguments) {
  probe::Plan plan;
  for (const auto& [key, value] : arguments.settings()) plan.set(key, value);
  plan.most_threads = arguments.whole("--threads", plan.is_chosen() ? 1 : available_cores());
  if (plan.most_threads > probe::kMostThreads) refuse("a probe takes {} threads at most", probe::kMostThreads);
  if (!plan.threads.empty()) plan.most_threads = std::ranges::max(plan.threads);
  if (arguments.has("--save")) {
    if (plan.is_chosen()) refuse("--save fits a profile to the standard sweeps, so points cannot be chosen with it");
    if (Path(arguments.text("--save")).extension() != ".toml") refuse("the name after --save must end in .toml");
    const OutputFile trial(arguments.text("--save"));  // a wrong path is found before the measuring, not after
  }
  return plan;
}

void print_header(const std::string& name, const probe::Target& target) {
  fmt::print("{}{}\n", name, target.device->traits().emulated ? " (emulated)" : "");
  if (target.share < 1) {
    fmt::print("These threads get {:.1f}% of the device, as on its host of {} cores; 'whole' scales that back up.\n",
               100 * target.share, target.emulated->cores);
  }
  fmt::print("{:<8} {:>8} {:>6} {:>8} {:>6} {:>12} {:>9} {:>11}{}\n", "sweep", "payload", "depth", "threads", "128 B",
             "reads/s", "GB/s", "latency µs", target.share < 1 ? "  whole GB/s" : "");
}

void print_row(std::string_view sweep, const probe::Measurement& row, double share) {
  const probe::Point& point = row.point;
  fmt::print("{:<8} {:>8} {:>6} {:>8} {:>5}% {:>12.0f} {:>9.3f} {:>11.3f}", sweep, point.payload, point.depth,
             point.threads, point.small_percent, row.iops, row.bytes_per_second / 1e9, row.latency_ns / 1e3);
  if (share < 1) fmt::print(" {:>11.3f}", row.bytes_per_second / share / 1e9);
  fmt::print("{}\n", row.cpu_bound ? "  limited by the probe's CPU" : "");
  std::fflush(stdout);
}

void print_json_row(const std::string& name, const probe::Target& target, std::string_view sweep,
                    const probe::Measurement& row) {
  print_json({{"device", name},
              {"emulated", target.device->traits().emulated},
              {"sweep", sweep},
              {"payload", row.point.payload},
              {"depth", row.point.depth},
              {"threads", row.point.threads},
              {"small_percent", row.point.small_percent},
              {"iops", row.iops},
              {"bytes_per_second", row.bytes_per_second},
              {"latency_us", row.latency_ns / 1e3},
              {"cpu_bound", row.cpu_bound},
              {"share", target.share},
              {"whole_device_bytes_per_second", row.bytes_per_second / target.share}});
}

void run_probe(const Arguments& arguments) {
  if (!arguments.has("DEVICE")) return list_host(arguments);
  const std::string name = arguments.text("DEVICE");
  const probe::Plan plan = plan_for(arguments);
  const probe::Target target = probe::open_target(name, plan.size, plan.most_threads);
  const std::vector<probe::Step> steps = plan.steps(target.medium);
  if (!arguments.json()) print_header(name, target);
  std::vector<probe::Measurement> rows;
  rows.reserve(steps.size());
  for (const auto& [sweep, point] : steps) {
    // A new seed for each point, or each would find the last one's reads in a cache.
    const std::uint64_t seed = (arguments.seed() << 32) + rows.size();
    rows.push_back(probe::measure(*target.device, target.size, point, plan.seconds, seed, real_clock()));
    if (arguments.json()) {
      print_json_row(name, target, sweep, rows.back());
    } else {
      print_row(sweep, rows.back(), target.share);
    }
  }
  if (!arguments.has("--save")) return;
  OutputFile saved(arguments.text("--save"));
  saved.append(bytes_of(to_toml(probe::fit_profile(target, steps, rows))));
  saved.publish();
  note(fmt::format("the profile is saved; use it as --on emu:{}", arguments.text("--save")));
}

}  // namespace

Command probe_command() {
  return {"probe",
          "Measure a device's latency and bandwidth, or list this host's devices",
          {{"DEVICE", "?", "Any device, or ssd:DIR; --set payloads, depths, threads, small_percents, seconds or size"},
           {"--save", "FILE", "Fit an emulator profile, and write it to this .toml file"}},
          run_probe};
}

}  // namespace tiervec::cli
