// The probe command: lists this host's tiers, or characterises one, checks it, or plays a trace on it.
#include "backends/trace/replay.h"
#include "cli/inputs.h"
#include "cli/output.h"
#include "core/base/error.h"
#include "core/base/thread_pool.h"
#include "core/os/output_file.h"
#include "experiments/probe/fit.h"
#include "experiments/probe/host.h"
#include "experiments/probe/rounds.h"
#include "experiments/probe/verify.h"

namespace tiervec::cli {
namespace {

void list_host(const Arguments& arguments) {
  if (arguments.has("--save") || arguments.has("--set")) refuse("--save and --set need a DEVICE to probe");
  if (arguments.has("--verify")) refuse("--verify needs a DEVICE to check");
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
  return plan;
}

void require_extension(const Arguments& arguments, std::string_view extension) {
  if (Path(arguments.text("--save")).extension() != extension)
    refuse("the name after --save must end in {}", extension);
  const OutputFile trial(arguments.text("--save"));  // a wrong path is found before the measuring, not after
}

void print_header(const std::string& name, const probe::Target& target) {
  fmt::print("{}{}\n", name, target.device->traits().emulated ? " (emulated)" : "");
  if (target.share < 1) {
    fmt::print("These threads get {:.1f}% of the device, as on a host of {} cores; 'whole' scales that back up.\n",
               100 * target.share, target.emulated->cores);
  }
  fmt::print("{:<8} {:>8} {:>6} {:>8} {:>6} {:>12} {:>9} {:>11} {:>7}{}\n", "sweep", "payload", "depth", "threads",
             "128 B", "reads/s", "GB/s", "latency µs", "spread", target.share < 1 ? "  whole GB/s" : "");
}

void print_row(std::string_view sweep, const probe::Measurement& row, double share) {
  const probe::Point& point = row.point;
  fmt::print("{:<8} {:>8} {:>6} {:>8} {:>5}% {:>12.0f} {:>9.3f} {:>11.3f} {:>6.0f}%", sweep, point.payload, point.depth,
             point.threads, point.small_percent, row.iops, row.bytes_per_second / 1e9, row.latency_ns / 1e3,
             100 * row.spread);
  if (share < 1) fmt::print(" {:>11.3f}", row.bytes_per_second / share / 1e9);
  if (point.in_bursts) fmt::print("  {:.2f} µs of CPU a read", row.cpu_ns / 1e3);
  if (point.work_ns > 0) fmt::print("  with {:.2f} µs of work a read", point.work_ns / 1e3);
  if (point.has_chase) {
    fmt::print("  a chase beside it: p50 {:.3f}, p99 {:.3f}, p99.9 {:.3f} µs", row.chase_p50_ns / 1e3,
               row.chase_p99_ns / 1e3, row.chase_p999_ns / 1e3);
  }
  fmt::print("{}\n", row.cpu_bound ? "  limited by the probe's CPU" : "");
}

void print_json_row(const std::string& name, const probe::Target& target, std::string_view sweep,
                    const probe::Measurement& row) {
  Json json = {{"device", name}, {"emulated", target.device->traits().emulated}};
  json.update(probe::to_json(sweep, row));
  json.update({{"share", target.share}, {"whole_device_bytes_per_second", row.bytes_per_second / target.share}});
  print_json(json);
}

void characterise(const Arguments& arguments) {
  const std::string name = arguments.text("DEVICE");
  const probe::Plan plan = plan_for(arguments);
  if (arguments.has("--save")) {
    if (plan.is_chosen()) refuse("--save fits a profile to the standard sweeps, so points cannot be chosen with it");
    require_extension(arguments, ".toml");
  }
  const probe::Target target = probe::open_target(name, plan.size, plan.most_threads);
  const std::vector<probe::Step> steps = plan.steps(target.medium);
  if (!arguments.json()) print_header(name, target);
  const std::vector<probe::Measurement> rows =
      probe::measure_in_rounds(target, steps, plan.seconds, arguments.seed(), real_clock());
  for (std::size_t i = 0; i < steps.size(); ++i) {
    if (arguments.json()) {
      print_json_row(name, target, steps[i].sweep, rows[i]);
    } else {
      print_row(steps[i].sweep, rows[i], target.share);
    }
  }
  constexpr double kQuietNoise = 0.1;
  // A point that is shorter than a few of the kernel's time slices says nothing of how busy the host is.
  constexpr double kLeastJudgedSeconds = 0.01;
  const double noise = plan.seconds >= kLeastJudgedSeconds ? probe::noise_of(rows) : 0;
  if (arguments.has("--save") && noise > plan.most_noise) {
    fail(
        "no profile is saved: these figures may be off by {:.0f}%, since the host is busy or the device is unsteady; "
        "probe again when it is quiet, or raise most_noise from {}",
        100 * noise, plan.most_noise);
  }
  if (noise > kQuietNoise)
    note(fmt::format("these figures may be off by {:.0f}%, since the host is busy or the device is unsteady",
                     100 * noise));
  if (!arguments.has("--save")) return;
  write_text(arguments.text("--save"), to_toml(probe::fit_profile(target, steps, rows)));
  note(fmt::format("the profile is saved; use it as --on emu:{}", arguments.text("--save")));
}

/// A file that is not there yet.
Path report_path(const Arguments& arguments) {
  if (arguments.has("--save")) {
    require_extension(arguments, ".json");
    if (exists(Path(arguments.text("--save")))) refuse("{} exists already; name a new file", arguments.text("--save"));
    return arguments.text("--save");
  }
  Path path = "tiervec-verify.json";
  for (int number = 2; exists(path); ++number) path = fmt::format("tiervec-verify-{}.json", number);
  return path;
}

void verify(const Arguments& arguments) {
  const std::string name = arguments.text("DEVICE");
  probe::medium_of_target(name);  // a wrong name is the user's fault, not the device's
  probe::Plan plan = plan_for(arguments);
  if (!arguments.settings().contains("seconds")) plan.seconds = 0.15;
  const Path report = report_path(arguments);
  const bool passed = probe::verify(name, plan, report, [&](const Json& check) {
    if (arguments.json()) return print_json(check);
    fmt::print("{:<7} {}{}\n", check.value("result", ""), check.value("check", ""),
               check.contains("error") ? ": " + check.value("error", "") : "");
    std::fflush(stdout);
  });
  if (!passed) fail("{} failed a check; the report is {}", name, report.string());
  note(fmt::format("{} passed every check; the report is {}", name, report.string()));
}

void replay(const Arguments& arguments) {
  if (!arguments.has("DEVICE") && !arguments.has("--save")) refuse("--replay needs a DEVICE, or --save FILE.iolog");
  const probe::Plan plan = plan_for(arguments);
  if (plan.is_chosen() || arguments.has("--threads"))
    refuse("a trace has its own reads and threads, so --replay takes only the settings seconds and size");
  if (arguments.has("--save")) {
    refuse_overwriting(arguments, "--save", {"--replay"});
    require_extension(arguments, ".iolog");
  }
  const trace::Trace trace = trace::read_trace(arguments.text("--replay"));
  if (arguments.has("--save")) {
    trace::write_fio_log(trace, arguments.text("--save"));
    note(fmt::format("fio can play it with --read_iolog, and --replay_redirect to a file of {} bytes", trace.size));
  }
  if (!arguments.has("DEVICE")) return;
  const std::string name = arguments.text("DEVICE");
  const std::uint64_t size = arguments.settings().contains("size") ? plan.size : trace.size + (1 << 20);
  const probe::Target target = probe::open_target(name, size, trace.threads.size());
  const trace::Replayed played = trace::replay(trace, *target.device, target.size, plan.seconds, real_clock());
  const bool emulated = target.device->traits().emulated;
  const double traced_iops = static_cast<double>(trace.reads) / trace.seconds;
  if (arguments.json()) {
    return print_json({{"device", name},
                       {"emulated", emulated},
                       {"reads", trace.reads},
                       {"threads", trace.threads.size()},
                       {"iops", played.iops},
                       {"bytes_per_second", played.bytes_per_second},
                       {"latency_us", played.latency_ns / 1e3},
                       {"traced_iops", traced_iops}});
  }
  fmt::print("{}{}: {:.0f} reads/s, {:.3f} GB/s, {:.3f} µs a read\n", name, emulated ? " (emulated)" : "", played.iops,
             played.bytes_per_second / 1e9, played.latency_ns / 1e3);
  fmt::print("The search made its {} reads on {} thread(s), at {:.0f} a second.\n", trace.reads, trace.threads.size(),
             traced_iops);
}

void run_probe(const Arguments& arguments) {
  arguments.exclude("--verify", "--replay");
  if (arguments.has("--replay")) return replay(arguments);
  if (!arguments.has("DEVICE")) return list_host(arguments);
  arguments.has("--verify") ? verify(arguments) : characterise(arguments);
}

}  // namespace

Command probe_command() {
  return {
      "probe",
      "Measure a device's latency and bandwidth, or list this host's devices",
      {{"DEVICE", "?", "Any device, or ssd:DIR; --set payloads, depths, threads, small_percents, seconds or size"},
       {"--verify", "", "Check that the device works, and write a report; no data of yours is written over"},
       {"--replay", "TRACE", "Make the reads that `search --trace` recorded"},
       {"--save", "FILE", "A fitted profile (.toml), the report of --verify (.json), or the trace for fio (.iolog)"}},
      run_probe};
}

}  // namespace tiervec::cli
