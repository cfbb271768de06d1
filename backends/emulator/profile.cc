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
/// All built-in profiles stand for one host, so that a run gets the same share of each.
constexpr std::uint32_t kHostCores = 32;

constexpr Profile cxl(double latency_ns, double gigabytes_per_second) {
  // 128 bytes saturate the link.
  return {.latency_ns = latency_ns,
          .gigabytes_per_second = gigabytes_per_second,
          .request_ns = 128 / gigabytes_per_second,
          .cores = kHostCores};
}

constexpr Profile rdma(double latency_ns) {
  return {.kind = Kind::kRemote,
          .latency_ns = latency_ns,
          .gigabytes_per_second = 25,
          .request_ns = 28.2,
          .overhead_bytes = 128,
          .cores = kHostCores};
}

constexpr Profile drive(double latency_ns, double gigabytes_per_second, double reads_per_second) {
  return {.kind = Kind::kBlock,
          .latency_ns = latency_ns,
          .gigabytes_per_second = gigabytes_per_second,
          .granularity = 512,
          .request_ns = 1e9 / reads_per_second,
          .cores = kHostCores,
          .persistent = true};
}

// docs/emulator.md and docs/options.md have the source of each figure.
constexpr Named<Profile> kBuiltIns[] = {
    {"cxl", cxl(300, 32)},
    {"rdma", rdma(2800)},
    {"nvm",
     {.latency_ns = 400, .gigabytes_per_second = 60, .granularity = 256, .cores = kHostCores, .persistent = true}},
    {"ssd", drive(75'000, 5.3, 625'000)},
    {"cxl-x8", cxl(214, 24)},
    {"cxl-x8-slow", cxl(394, 18)},
    {"cxl-x16", cxl(239, 52)},
    {"cxl-switch", cxl(545, 24)},
    {"rdma-switch", rdma(3550)},
    {"p4800x", drive(8900, 2.4, 585'000)},
    {"pm9a3", drive(75'000, 6.5, 900'000)},
    {"pm1743", drive(75'000, 13, 2'500'000)},
};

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
    profile = kBuiltIns[file.choice("base", names_in(kBuiltIns))].value;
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
  return parse_name("emulator profile", name, kBuiltIns);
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
