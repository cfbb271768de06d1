// Options that have been checked against a table of what exists. A new option is one row of such a table.
#pragma once

#include <span>
#include <string_view>
#include <vector>

#include "tiervec/tiervec.h"

namespace tiervec {

/// The last moment at which an option can be chosen.
enum class Stage { kBuild, kLayout, kSearch };

struct OptionSpec {
  std::string_view key;
  Stage stage;
  std::string_view preset;  ///< The default.
  /// "a|b|c" for a choice; "1..64" for whole numbers; "0.0..1.0" for any number; empty for text.
  std::string_view domain;
};

class Settings {
 public:
  /// Every option at its default.
  explicit Settings(std::vector<OptionSpec> specs);

  /// Refuses an unknown key, a value outside its domain, and a change to an option that was fixed before `stage`.
  void apply(const Options& options, Stage stage = Stage::kBuild);

  const OptionSpec& spec(std::string_view key) const;
  const Options& all() const { return values_; }

  const std::string& text(const std::string& key) const { return values_.at(key); }
  bool is(const std::string& key, std::string_view value) const { return text(key) == value; }
  bool flag(const std::string& key) const { return is(key, "true"); }
  double number(const std::string& key) const;
  std::size_t whole(const std::string& key) const { return static_cast<std::size_t>(number(key)); }

  /// The place of its value among its choices.
  std::size_t choice(const std::string& key) const;

 private:
  std::vector<OptionSpec> specs_;
  Options values_;
};

}  // namespace tiervec
