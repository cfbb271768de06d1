#include "experiments/sweep/device_names.h"

#include "core/base/names.h"
#include "experiments/profiles.h"
#include "index/config/chain.h"

namespace tiervec::sweep {
namespace {

constexpr std::size_t kMostCombinations = 100'000;

/// The length of "SECTION=" at the start. A device's path may hold '=' too.
std::size_t section_length(std::string_view part) {
  const std::size_t mark = part.find_first_of("=:");
  return mark != std::string_view::npos && part[mark] == '=' ? mark + 1 : 0;
}

}  // namespace

std::vector<Options> combinations(const TomlTable& owner, std::string_view key) {
  std::vector<Options> every;
  for (const TomlTable& table : owner.tables(key)) {
    std::vector<Options> all(1);
    for (const std::string& name : table.keys()) {
      const std::vector<std::string> values = table.texts(name);
      if (all.size() * values.size() > kMostCombinations)
        refuse("{}: these lists make too many points", table.place_of(name));
      for (const Options& so_far : std::exchange(all, {})) {
        for (const std::string& value : values) all.emplace_back(so_far)[name] = value;
      }
    }
    every.insert(every.end(), all.begin(), all.end());
  }
  if (every.empty()) every.emplace_back();
  return every;
}

std::vector<std::string> devices_in(std::string_view on) {
  std::vector<std::string> devices;
  for (const std::string_view part : split(on, ','))
    devices.emplace_back(Chain::split_size(part.substr(section_length(part))).first);
  return devices;
}

std::string layout_target_of(const std::string& on) {
  const std::vector<std::string_view> parts = split(on, ',');
  return std::ranges::none_of(parts, section_length) ? on : devices_in(on).back();
}

std::optional<Profile> sole_profile(std::string_view on) {
  if (!on.starts_with("emu:") || devices_in(on).size() > 1 || members_of(on).size() > 1) return std::nullopt;
  return profile_of(on);
}

std::vector<Point> DeviceNames::points_of(const TomlTable& table) {
  std::vector<Point> points;
  for (const std::string& on : table.texts("on")) {
    Point point = table.at("on", [&] { return point_on(on); });
    point.series = table.text("name");
    for (const Options& changes : combinations(table, "profile")) {
      points.push_back(point);
      if (!changes.empty())
        points.back().opened = table.at("profile", [&] { return profile_with(point.opened, changes); });
    }
  }
  return points;
}

void DeviceNames::give_whole_device(Point& point) {
  if (sole_profile(point.opened)) point.opened = profile_with(point.opened, {{"share", "false"}});
}

void DeviceNames::check_replacements() const {
  for (const auto& [from, to] : overrides_.devices)
    choose("device of this experiment", from, std::vector<std::string_view>(seen_.begin(), seen_.end()));
}

Point DeviceNames::point_on(const std::string& on) {
  Point point{.on = on, .work = probe::Point()};
  for (const std::string_view part : split(on, ',')) {
    const std::string start = (point.device.empty() ? "" : ",") + std::string(part.substr(0, section_length(part)));
    const std::string_view tier = part.substr(section_length(part));
    const std::string& name = *seen_.emplace(Chain::split_size(tier).first).first;
    const std::string_view size = tier.substr(name.size());
    const bool is_replaced = overrides_.devices.contains(name);
    const std::string opened = is_replaced ? overrides_.devices.at(name) : resolved(name);
    medium_of(opened);
    point.device.append(start).append(is_replaced ? opened : name).append(size);
    point.opened.append(start).append(opened).append(size);
  }
  return point;
}

/// A file that lies only under the current directory is still found there.
std::string DeviceNames::resolved(std::string_view device) const {
  std::string whole;
  for (const std::string_view member : members_of(device)) {
    const std::string_view scheme = member.substr(0, member.find(':') + 1);
    Path path = member.substr(scheme.size());
    const bool is_path = scheme == "pmem:" || scheme == "ssd:" ||
                         (scheme == "emu:" && path.native().find_first_of("./") != std::string::npos);
    if (std::error_code error; is_path && !path.empty() && (exists(folder_ / path, error) || !exists(path, error)))
      path = folder_ / path;
    whole += fmt::format("{}{}{}", whole.empty() ? "" : "+", scheme, path.string());
  }
  return whole;
}

std::string DeviceNames::profile_with(const std::string& device, const Options& changes) {
  const std::optional<Profile> base = sole_profile(device);
  if (!base) refuse("a profile can be changed only for one emulated device, not for '{}'", device);
  const std::string text = to_toml(changed_profile(*base, changes));
  if (!profiles_) profiles_ = std::make_shared<TemporaryDirectory>();
  const Path file = profiles_->path() / (digest_of(text) + ".toml");
  if (!exists(file)) File::create(file).write_at(0, bytes_of(text));
  return "emu:" + file.string();
}

}  // namespace tiervec::sweep
