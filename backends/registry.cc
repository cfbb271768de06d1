#include "backends/registry.h"

#include <array>
#include <deque>
#include <mutex>

#include "backends/emulator/emulator.h"
#include "backends/memory.h"
#include "backends/numa.h"
#include "backends/pmem.h"
#include "backends/remote/client.h"
#include "backends/ssd.h"
#include "core/base/error.h"
#include "core/base/names.h"

namespace tiervec {
namespace {

struct DeviceEntry {
  std::string prefix;    ///< The whole name, where it takes no argument.
  std::string argument;  ///< As the user is shown it.
  DeviceOpener open;
  std::function<Medium(std::string_view name)> medium;  ///< Also refuses a wrong argument.
};

template <Medium kMedium>
Medium always(std::string_view /*name*/) {
  return kMedium;
}

template <auto kParse>
Medium second_tier(std::string_view name) {
  kParse(name);
  return Medium::kSecondTier;
}

Medium emulated_medium(std::string_view name) {
  return profile_of(name).kind == Profile::Kind::kBlock ? Medium::kBlock : Medium::kSecondTier;
}

struct Registry {
  std::mutex mutex;
  std::deque<DeviceEntry> entries = {
      // none ever moves
      {"dram", "", open_dram, always<Medium::kDram>},
      {"ssd", "", open_ssd, always<Medium::kBlock>},
      {"numa:", "N", open_numa, second_tier<numa_node_of>},
      {"dax:", "/dev/dax0.0", open_pmem, always<Medium::kSecondTier>},
      {"pmem:", "FILE", open_pmem, always<Medium::kSecondTier>},
      {"rdma://", "HOST:PORT", open_remote, second_tier<parse_location>},
      {"fabric://", "HOST:PORT", open_remote, second_tier<parse_location>},
      {"emu:", "FILE.toml", open_emulator, emulated_medium},
  };
};

Registry& registry() {
  static Registry devices;
  return devices;
}

const DeviceEntry& entry_of(std::string_view name) {
  const std::scoped_lock lock(registry().mutex);
  std::vector<std::string> forms = {"emu:cxl", "emu:rdma", "emu:nvm", "emu:ssd"};
  for (const DeviceEntry& entry : registry().entries) {
    const std::string& form = forms.emplace_back(entry.prefix + entry.argument);
    if (name == entry.prefix && name != form) refuse("device '{}' is incomplete: did you mean '{}'?", name, form);
    if (entry.argument.empty() ? name == entry.prefix : name.starts_with(entry.prefix)) return entry;
  }
  choose("device", name, std::vector<std::string_view>(forms.begin(), forms.end()));
  fail("device '{}' is listed but has no entry", name);
}

}  // namespace

std::string_view device_named(std::string_view name) {
  constexpr Named<std::string_view> kAliases[] = {{"ssd", "ssd"},         {"nvme", "ssd"}, {"disk", "ssd"},
                                                  {"dram", "dram"},       {"ram", "dram"}, {"memory", "dram"},
                                                  {"emu:nvme", "emu:ssd"}};
  const std::scoped_lock lock(registry().mutex);
  return std::ranges::count(registry().entries, name, &DeviceEntry::prefix) > 0 ? name : unalias(name, kAliases);
}

std::unique_ptr<Device> open_device(std::string_view name, Sections sections, const DeviceOptions& options) {
  name = device_named(name);
  return entry_of(name).open(name, sections, options);
}

Medium medium_of(std::string_view name) {
  name = device_named(name);
  return entry_of(name).medium(name);
}

void register_device(const std::string& name, Medium medium, DeviceOpener open) {
  const std::string_view stem = std::string_view(name).substr(0, name.size() - (name.ends_with(':') ? 1 : 0));
  if (stem.empty() || stem.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") != std::string_view::npos) {
    refuse("a device's name is made of lower-case letters, digits and hyphens, and may end in a colon; '{}' is not",
           name);
  }
  if (!open) refuse("device '{}' has no function that opens it", name);
  const std::scoped_lock lock(registry().mutex);
  for (const DeviceEntry& entry : registry().entries) {
    if (split(entry.prefix, ':')[0] == stem) refuse("there is a device named '{}' already", entry.prefix);
  }
  registry().entries.push_back(
      {name, stem == name ? "" : "ARGUMENT", std::move(open), [medium](std::string_view /*name*/) { return medium; }});
}

}  // namespace tiervec
