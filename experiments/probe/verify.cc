#include "experiments/probe/verify.h"

#include <array>

#include "backends/pmem.h"
#include "backends/probe/conformance.h"
#include "core/os/output_file.h"
#include "experiments/probe/fit.h"
#include "experiments/probe/host.h"
#include "experiments/probe/rounds.h"
#include "tiervec/tiervec.h"

namespace tiervec::probe {
namespace {

constexpr std::uint64_t kCheckedBytes = 4 << 20;

class Report {
 public:
  Report(const std::string& device, Path path, const std::function<void(const Json&)>& hear)
      : path_(std::move(path)), hear_(hear) {
    json = {{"version", version()},   {"device", device},      {"passed", false},
            {"hardware", hardware()}, {"host", Json::array()}, {"checks", Json::array()}};
    for (const auto& [kind, name, detail] : list_host())
      json["host"].push_back({{"kind", kind}, {"name", name}, {"detail", detail}});
  }

  /// Returns whether it passed.
  bool check(std::string_view name, const std::function<void()>& run) {
    Json entry = {{"check", name}, {"result", "did not finish"}};
    json["checks"].push_back(entry);
    save();
    try {
      run();
      entry["result"] = "passed";
    } catch (const std::exception& error) {
      entry.update({{"result", "failed"}, {"error", error.what()}});
      has_failed_ = true;
    }
    hear_(json["checks"].back() = entry);
    return !entry.contains("error");
  }

  bool finish() {
    json["passed"] = !has_failed_;
    save();
    return !has_failed_;
  }

  Json json;

 private:
  void save() const { write_text(path_, json.dump(1, ' ', false, Json::error_handler_t::replace) + '\n'); }

  Path path_;
  const std::function<void(const Json&)>& hear_;
  bool has_failed_ = false;
};

/// What was put on the device, or else what a first pass over it gives.
std::vector<std::byte> first_bytes(const Target& target) {
  std::vector<std::byte> bytes(std::min(target.size, kCheckedBytes));
  if (target.file) {
    File::open(target.file->path()).read_at(0, bytes);
    return bytes;
  }
  Reader reader(*target.device, 1);
  for (std::size_t at = 0; at < bytes.size(); at += kPageBytes) {
    const Outcome page = reader.read(target.device->offset_of(0) + at, kPageBytes);
    if (page.error != 0) fail("the read at byte {} failed: {}", at, target.device->explain(page.error));
    std::ranges::copy(page.bytes, &bytes[at]);
  }
  return bytes;
}

/// Loads persistent memory that is all zeros, opens it again without the file, and leaves it as it was.
void load_and_reopen(const std::string& device, std::uint64_t room) {
  const std::uint64_t size = std::min(kCheckedBytes, room - kPageBytes);
  const ScratchFile file(scratch_directory(), size);
  std::array sections = {fill_randomly(file, size)};
  Contents contents{std::vector<std::byte>(size)};
  File::open(file.path()).read_at(0, contents[0]);
  open_device(device, sections, {});
  sections[0].path.clear();
  std::size_t bad = 0;
  {
    const std::unique_ptr<Device> again = open_device(device, sections, {});
    Reader reader(*again);
    bad = count_bad_reads(*again, reader, contents, 1000);
  }
  unload_pmem(device, sections);
  if (bad > 0) fail("{} of 1000 reads gave other bytes than were loaded", bad);
}

void characterise(const Target& target, const Plan& plan, Json& report) {
  const std::vector<Step> steps = plan.steps(target.medium);
  const std::vector<Measurement> rows = measure_in_rounds(target, steps, plan.seconds, 0, real_clock());
  for (std::size_t i = 0; i < rows.size(); ++i) report["measurements"].push_back(to_json(steps[i].sweep, rows[i]));
  if (!plan.is_chosen()) report["profile"] = to_toml(fit_profile(target, steps, rows));
}

}  // namespace

bool verify(const std::string& device, const Plan& plan, const Path& path,
            const std::function<void(const Json& check)>& hear) {
  Report report(device, path, hear);
  Target target;
  Contents contents;
  const bool opens = report.check("opens", [&] {
    target = open_target(device, plan.size, plan.most_threads);
    contents.push_back(first_bytes(target));
  });
  if (!opens) return report.finish();
  const DeviceTraits traits = target.device->traits();
  report.json.update({{"emulated", traits.emulated},
                      {"compared_with", target.file ? "the bytes that were loaded" : "a first read of the device"},
                      {"granularity", traits.granularity},
                      {"alignment", traits.alignment},
                      {"addressable", traits.addressable},
                      {"persistent", traits.persistent}});
  const std::array sections = {SectionFile{.size = target.size}};
  for (const Check& check : conformance_checks())
    report.check(check.name, [&] { check.run({*target.device, sections, contents}); });
  report.check("can be measured", [&] { characterise(target, plan, report.json); });
  target.device.reset();
  if (is_pmem(device) && target.size > kPageBytes && is_blank_pmem(device))
    report.check("keeps what is loaded", [&] { load_and_reopen(device, target.size); });
  return report.finish();
}

}  // namespace tiervec::probe
