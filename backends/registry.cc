#include "backends/registry.h"

#include <deque>
#include <optional>

#include "backends/emulator/emulator.h"
#include "backends/memory.h"
#include "backends/numa.h"
#include "backends/pmem.h"
#include "backends/remote/client.h"
#include "backends/ssd.h"
#include "backends/stripe/stripe.h"
#include "core/base/error.h"
#include "core/base/names.h"
#include "core/threads/mutex.h"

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
  Mutex mutex;
  /// No entry ever moves, so a reference to one outlasts the lock.
  std::deque<DeviceEntry> entries GUARDED_BY(mutex) = {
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
  const MutexLock lock(registry().mutex);
  std::vector<std::string> forms = {"emu:cxl", "emu:rdma", "emu:nvm", "emu:ssd"};
  for (const DeviceEntry& entry : registry().entries) {
    const std::string& form = forms.emplace_back(entry.prefix + entry.argument);
    if (name == entry.prefix && name != form) refuse("device '{}' is incomplete: did you mean '{}'?", name, form);
    if (entry.argument.empty() ? name == entry.prefix : name.starts_with(entry.prefix)) return entry;
  }
  choose("device", name, std::vector<std::string_view>(forms.begin(), forms.end()));
  fail("device '{}' is listed but has no entry", name);
}

bool begins_with_device(std::string_view text) {
  const std::string_view first = device_named(text.substr(0, text.find('+')));
  const MutexLock lock(registry().mutex);
  return first.starts_with("ssd:") || std::ranges::any_of(registry().entries, [&](const DeviceEntry& entry) {
           return entry.argument.empty() ? first == entry.prefix : first.starts_with(entry.prefix);
         });
}

Medium medium_of_stripe(std::string_view name, std::span<const std::string_view> members) {
  std::optional<Medium> common;
  for (const std::string_view member : members) {
    const Medium own = member.starts_with("ssd:") ? Medium::kBlock : entry_of(member).medium(member);
    if (common.value_or(own) != own) refuse("the devices of the stripe '{}' must be of one kind, such as disks", name);
    if ((is_pmem(member) || is_remote(member)) && std::ranges::count(members, member) > 1)
      refuse("the stripe '{}' names {} twice", name, member);
    common = own;
  }
  return common.value();
}

}  // namespace

std::vector<std::string_view> members_of(std::string_view name) {
  std::vector<std::string_view> members;
  std::size_t start = 0;
  for (std::size_t plus = name.find('+'); plus != std::string_view::npos; plus = name.find('+', plus + 1)) {
    if (!begins_with_device(name.substr(plus + 1))) continue;
    members.push_back(device_named(name.substr(start, plus - start)));
    start = plus + 1;
  }
  members.push_back(device_named(name.substr(start)));
  return members;
}

std::string_view device_named(std::string_view name) {
  constexpr Named<std::string_view> kAliases[] = {{"ssd", "ssd"},         {"nvme", "ssd"}, {"disk", "ssd"},
                                                  {"dram", "dram"},       {"ram", "dram"}, {"memory", "dram"},
                                                  {"emu:nvme", "emu:ssd"}};
  const MutexLock lock(registry().mutex);
  return std::ranges::count(registry().entries, name, &DeviceEntry::prefix) > 0 ? name : unalias(name, kAliases);
}

std::unique_ptr<Device> open_device(std::string_view name, Sections sections, const DeviceOptions& options) {
  if (const auto members = members_of(name); members.size() > 1) {
    medium_of_stripe(name, members);
    return open_stripe(name, sections, options);
  }
  name = device_named(name);
  return entry_of(name).open(name, sections, options);
}

Medium medium_of(std::string_view name) {
  if (const auto members = members_of(name); members.size() > 1) return medium_of_stripe(name, members);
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
  const MutexLock lock(registry().mutex);
  for (const DeviceEntry& entry : registry().entries) {
    if (split(entry.prefix, ':')[0] == stem) refuse("there is a device named '{}' already", entry.prefix);
  }
  registry().entries.push_back(
      {name, stem == name ? "" : "ARGUMENT", std::move(open), [medium](std::string_view /*name*/) { return medium; }});
}

}  // namespace tiervec
