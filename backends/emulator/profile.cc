#include "backends/emulator/profile.h"

#include <toml++/toml.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>

#include "core/error.h"
#include "core/io/text.h"
#include "core/names.h"

namespace tiervec {
namespace {

using Kind = Profile::Kind;
using namespace std::string_view_literals;

constexpr std::array kKindNames = {"memory"sv, "remote"sv, "block"sv};
constexpr std::array kBuiltInNames = {"cxl"sv, "rdma"sv, "nvm"sv, "ssd"sv};

// docs/devices.md derives these from the paper.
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
                              "batch_ns"sv,    "cores"sv,      "share"sv,          "persistent"sv};

/// A parsed file. Each getter leaves its target alone where the key is absent.
class ProfileFile {
 public:
  explicit ProfileFile(std::string_view path) : path_(path) {
    const std::string text = read_text(path_, 1 << 20);
    // The parser recurses once for each part of a dotted key, with no limit of its own.
    for (const std::string_view line : split(text, '\n')) {
      if (std::ranges::count(line, '.') > 256) refuse("{} has a line with too many dots for a profile", path_);
    }
    try {
      table_ = toml::parse(text, path_);
    } catch (const toml::parse_error& error) {
      refuse("{}, line {}: {}", path_, error.source().begin.line, error.description());
    }
    for (const auto& [key, value] : table_) choice_at(value, "key", key.str(), kKeys);
  }

  bool has(std::string_view key) const { return table_.contains(key); }

  template <typename T>
  void number(std::string_view key, double least, double most, T& into) const {
    const toml::node* node = table_.get(key);
    if (node == nullptr) return;
    const double value = node->is_number() ? node->value_or<double>(NAN) : NAN;
    if (!(value >= least && value <= most) || static_cast<double>(static_cast<T>(value)) != value) {
      refuse("{}: {} must be a {}number from {} to {}", place_of(*node), key, std::is_integral_v<T> ? "whole " : "",
             least, most);
    }
    into = static_cast<T>(value);
  }

  void flag(std::string_view key, bool& into) const {
    const toml::node* node = table_.get(key);
    if (node == nullptr) return;
    if (!node->is_boolean()) refuse("{}: {} must be true or false", place_of(*node), key);
    into = node->value_or(false);
  }

  std::size_t choice(std::string_view key, std::span<const std::string_view> valid) const {
    const toml::node& node = *table_.get(key);
    if (!node.is_string()) refuse("{}: {} must be a name in quotes, such as \"{}\"", place_of(node), key, valid[0]);
    return choice_at(node, key, node.value_or(""sv), valid);
  }

  std::string place_of(std::string_view key) const { return place_of(*table_.get(key)); }

 private:
  std::string place_of(const toml::node& node) const {
    return fmt::format("{}, line {}", path_, node.source().begin.line);
  }

  std::size_t choice_at(const toml::node& node, std::string_view what, std::string_view name,
                        std::span<const std::string_view> valid) const {
    try {
      return choose(what, name, valid);
    } catch (const InputError& error) {
      refuse("{}: {}", place_of(node), error.what());
    }
  }

  std::string path_;
  toml::table table_;
};

Profile read_profile(std::string_view path) {
  const ProfileFile file(path);
  Profile profile;
  if (file.has("base")) {
    profile = kBuiltIns[file.choice("base", kBuiltInNames)];
  } else if (!file.has("latency_ns") || !file.has("gigabytes_per_second")) {
    refuse("{} must give latency_ns and gigabytes_per_second, or a profile to start from, as in base = \"cxl\"", path);
  }
  if (file.has("kind")) profile.kind = static_cast<Kind>(file.choice("kind", kKindNames));
  file.number("latency_ns", 0, 1e9, profile.latency_ns);
  file.number("gigabytes_per_second", 1e-3, 1e6, profile.gigabytes_per_second);
  file.number("granularity", 1, 1 << 20, profile.granularity);
  file.number("request_ns", 0, 1e9, profile.request_ns);
  file.number("overhead_bytes", 0, 1 << 20, profile.overhead_bytes);
  file.number("cpu_ns", 0, 1e9, profile.cpu_ns);
  file.number("batch_ns", 0, 1e9, profile.batch_ns);
  file.number("cores", 1, 1 << 16, profile.cores);
  file.flag("share", profile.share);
  file.flag("persistent", profile.persistent);
  if (!std::has_single_bit(profile.granularity)) {
    refuse("{}: granularity must be a power of two, not {}", file.place_of("granularity"), profile.granularity);
  }
  return profile;
}

}  // namespace

double Profile::share_for(std::size_t threads) const {
  return share ? std::clamp(static_cast<double>(threads), 1.0, static_cast<double>(cores)) / cores : 1;
}

Profile profile_of(std::string_view device) {
  const std::string_view name = device.substr(device.find(':') + 1);
  if (name.find_first_of("./") != std::string_view::npos) return read_profile(name);
  return kBuiltIns[choose("emulator profile", name, kBuiltInNames)];
}

std::string to_toml(const Profile& profile) {
  return fmt::format(
      "kind = \"{}\"\nlatency_ns = {}\ngigabytes_per_second = {}\ngranularity = {}\nrequest_ns = {}\n"
      "overhead_bytes = {}\ncpu_ns = {}\nbatch_ns = {}\ncores = {}\nshare = {}\npersistent = {}\n",
      kKindNames[static_cast<std::size_t>(profile.kind)], profile.latency_ns, profile.gigabytes_per_second,
      profile.granularity, profile.request_ns, profile.overhead_bytes, profile.cpu_ns, profile.batch_ns, profile.cores,
      profile.share, profile.persistent);
}

}  // namespace tiervec
