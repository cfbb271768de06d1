#include "backends/emulator/profile.h"

#include <algorithm>
#include <array>
#include <bit>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/text/toml_table.h"

namespace tiervec {
namespace {

using Kind = Profile::Kind;
using namespace std::string_view_literals;

constexpr std::array kKindNames = {"memory"sv, "remote"sv, "block"sv};
constexpr std::array kBuiltInNames = {"cxl"sv, "rdma"sv, "nvm"sv, "ssd"sv};

// docs/emulator.md derives these from the paper.
constexpr std::array<Profile, 4> kBuiltIns = {{
    {.latency_ns = 300, .gigabytes_per_second = 32, .request_ns = 4, .cores = 48},
    {.kind = Kind::kRemote,
     .latency_ns = 2800,
     .gigabytes_per_second = 25,
     .request_ns = 28.2,
     .overhead_bytes = 128,
     .cores = 32},
    {.latency_ns = 400, .gigabytes_per_second = 60, .granularity = 256, .cores = 28, .persistent = true},
    {.kind = Kind::kBlock,
     .latency_ns = 75'000,
     .gigabytes_per_second = 5.3,
     .granularity = 512,
     .request_ns = 573,
     .cores = 20,
     .persistent = true},
}};

constexpr std::array kKeys = {"base"sv,        "kind"sv,       "latency_ns"sv,     "gigabytes_per_second"sv,
                              "granularity"sv, "request_ns"sv, "overhead_bytes"sv, "cpu_ns"sv,
                              "batch_ns"sv,    "cores"sv,      "share"sv,          "persistent"sv,
                              "submit_ns"sv,   "tail_share"sv, "tail_ns"sv,        "loads_in_flight"sv,
                              "gathers"sv};

}  // namespace

Profile profile_in(const TomlTable& file, const std::optional<Profile>& base) {
  file.allow(kKeys);
  Profile profile = base.value_or(Profile());
  if (file.has("base")) {
    profile = kBuiltIns[file.choice("base", kBuiltInNames)];
  } else if (!base && !(file.has("latency_ns") && file.has("gigabytes_per_second"))) {
    refuse("{} must give latency_ns and gigabytes_per_second, or a profile to start from, as in base = \"cxl\"",
           file.place_of());
  }
  if (file.has("kind")) profile.kind = static_cast<Kind>(file.choice("kind", kKindNames));
  file.number("latency_ns", 0, 1e9, profile.latency_ns);
  file.number("gigabytes_per_second", 1e-3, 1e6, profile.gigabytes_per_second);
  file.number("granularity", 1, 1 << 20, profile.granularity);
  file.number("request_ns", 0, 1e9, profile.request_ns);
  file.number("overhead_bytes", 0, 1 << 20, profile.overhead_bytes);
  file.number("cpu_ns", 0, 1e9, profile.cpu_ns);
  file.number("batch_ns", 0, 1e9, profile.batch_ns);
  file.number("submit_ns", 0, 1e9, profile.submit_ns);
  file.number("tail_share", 0, 1, profile.tail_share);
  file.number("tail_ns", 0, 1e9, profile.tail_ns);
  file.number("loads_in_flight", 0, 1e6, profile.loads_in_flight);
  file.number("cores", 1, 1 << 16, profile.cores);
  profile.share = file.flag("share", profile.share);
  profile.gathers = file.flag("gathers", profile.gathers);
  profile.persistent = file.flag("persistent", profile.persistent);
  if (!std::has_single_bit(profile.granularity)) {
    refuse("{}: granularity must be a power of two, not {}", file.place_of("granularity"), profile.granularity);
  }
  return profile;
}

double Profile::share_for(std::size_t threads) const {
  return share ? std::clamp(static_cast<double>(threads), 1.0, static_cast<double>(cores)) / cores : 1;
}

Profile profile_of(std::string_view device) {
  const std::string_view name = device.substr(device.find(':') + 1);
  if (name.find_first_of("./") != std::string_view::npos) return profile_in(TomlTable::read(name));
  return kBuiltIns[choose("emulator profile", name, kBuiltInNames)];
}

std::string to_toml(const Profile& profile) {
  return fmt::format(
      "kind = \"{}\"\nlatency_ns = {}\ngigabytes_per_second = {}\ngranularity = {}\nrequest_ns = {}\n"
      "overhead_bytes = {}\ncpu_ns = {}\nbatch_ns = {}\ncores = {}\nshare = {}\npersistent = {}\n"
      "submit_ns = {}\ntail_share = {}\ntail_ns = {}\nloads_in_flight = {}\ngathers = {}\n",
      kKindNames[static_cast<std::size_t>(profile.kind)], profile.latency_ns, profile.gigabytes_per_second,
      profile.granularity, profile.request_ns, profile.overhead_bytes, profile.cpu_ns, profile.batch_ns, profile.cores,
      profile.share, profile.persistent, profile.submit_ns, profile.tail_share, profile.tail_ns,
      profile.loads_in_flight, profile.gathers);
}

}  // namespace tiervec
