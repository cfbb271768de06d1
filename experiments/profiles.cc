#include "experiments/profiles.h"

#include <set>

#include "backends/registry.h"
#include "core/base/error.h"
#include "core/io/text/toml_table.h"
#include "experiments/json.h"

namespace tiervec {

Profile changed_profile(const Profile& base, const Options& changes) {
  std::string text;
  for (const auto& [key, value] : changes) {
    const bool is_name = key == "kind" || key == "base";
    text += fmt::format("{} = {}\n", one_line(key), is_name ? one_line(value) : value);
  }
  return profile_in(TomlTable::parse(text, "the profile"), base);
}

std::optional<std::uint32_t> host_stood_for(std::span<const std::string> devices, std::size_t threads) {
  std::set<std::uint32_t> hosts;
  for (const std::string& device : devices) {
    for (const std::string_view member : members_of(device)) {
      if (!member.starts_with("emu:")) continue;
      if (const Profile profile = profile_of(member); profile.share_for(threads) < 1) hosts.insert(profile.cores);
    }
  }
  if (hosts.size() > 1) {
    note_once(
        fmt::format("the emulated devices stand for hosts of {} to {} cores, so their rates cannot be compared; give "
                    "their profiles the same `cores`",
                    *hosts.begin(), *hosts.rbegin()));
  }
  return hosts.empty() ? std::nullopt : std::optional(*hosts.rbegin());
}

}  // namespace tiervec
