// What plug-ins have added of one kind, by name. An option names one as "plugin:NAME".
#pragma once

#include <map>
#include <mutex>
#include <string>

#include "core/base/error.h"

namespace tiervec {

inline constexpr std::string_view kPluginPrefix = "plugin:";

template <typename Function>
class PluggedIn {
 public:
  /// An error calls one of them `what`.
  explicit PluggedIn(std::string what) : what_(std::move(what)) {}

  void add(const std::string& name, Function function) {
    if (name.empty() || name.find_first_not_of("abcdefghijklmnopqrstuvwxyz0123456789-") != std::string::npos)
      refuse("a {}'s name is made of lower-case letters, digits and hyphens; '{}' is not", what_, name);
    if (!function) refuse("the {} '{}' has no function", what_, name);
    const std::scoped_lock lock(mutex_);
    if (!functions_.emplace(name, std::move(function)).second) refuse("there is a {} named '{}' already", what_, name);
  }

  /// `option` begins with kPluginPrefix.
  Function get(std::string_view option) const {
    const std::scoped_lock lock(mutex_);
    const auto found = functions_.find(option.substr(kPluginPrefix.size()));
    if (found != functions_.end()) return found->second;
    refuse("no plug-in that is loaded has the {} '{}'; name its library with --plugin", what_,
           option.substr(kPluginPrefix.size()));
  }

 private:
  std::string what_;
  mutable std::mutex mutex_;
  std::map<std::string, Function, std::less<>> functions_;
};

}  // namespace tiervec
