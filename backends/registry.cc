// The table of devices, by name.
#include <array>

#include "backends/emulator/emulator.h"
#include "backends/memory.h"
#include "backends/numa.h"
#include "backends/pmem.h"
#include "backends/remote/client.h"
#include "backends/ssd.h"
#include "core/error.h"
#include "core/names.h"

namespace tiervec {
namespace {

struct Entry {
  std::string_view prefix;    ///< The whole name, where it takes no argument.
  std::string_view argument;  ///< As the user is shown it.
  std::unique_ptr<Device> (*open)(std::string_view name, Sections sections, const DeviceOptions& options);
  Medium (*medium)(std::string_view name);  ///< Also refuses a wrong argument.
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

constexpr std::array kDevices = {
    Entry{"dram", "", open_dram, always<Medium::kDram>},
    Entry{"ssd", "", open_ssd, always<Medium::kBlock>},
    Entry{"numa:", "N", open_numa, second_tier<numa_node_of>},
    Entry{"dax:", "/dev/dax0.0", open_pmem, always<Medium::kSecondTier>},
    Entry{"pmem:", "FILE", open_pmem, always<Medium::kSecondTier>},
    Entry{"rdma://", "HOST:PORT", open_remote, second_tier<parse_location>},
    Entry{"fabric://", "HOST:PORT", open_remote, second_tier<parse_location>},
    Entry{"emu:", "FILE.toml", open_emulator, emulated_medium},
};

const Entry& entry_of(std::string_view name) {
  std::vector<std::string> forms = {"emu:cxl", "emu:rdma", "emu:nvm", "emu:ssd"};
  for (const Entry& entry : kDevices) {
    const std::string& form = forms.emplace_back(std::string(entry.prefix).append(entry.argument));
    if (name == entry.prefix && name != form) refuse("device '{}' is incomplete: did you mean '{}'?", name, form);
    if (entry.argument.empty() ? name == entry.prefix : name.starts_with(entry.prefix)) return entry;
  }
  choose("device", name, std::vector<std::string_view>(forms.begin(), forms.end()));
  fail("device '{}' is listed but has no entry", name);
}

}  // namespace

std::unique_ptr<Device> open_device(std::string_view name, Sections sections, const DeviceOptions& options) {
  return entry_of(name).open(name, sections, options);
}

Medium medium_of(std::string_view name) { return entry_of(name).medium(name); }

}  // namespace tiervec
