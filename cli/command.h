// A command as data: its arguments, and the function that runs it. Only main.cc knows the parsing library.
#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "tiervec/tiervec.h"

namespace tiervec::cli {

struct Parameter {
  std::string name;   ///< "INDEX" for a positional argument; "--effort" or "-k" for an option.
  std::string value;  ///< What an option takes, such as "N"; empty for a switch. "?" makes a positional optional.
  std::string help;
};

/// What the user typed, by the names of the parameters.
class Arguments {
 public:
  explicit Arguments(std::map<std::string, std::vector<std::string>> values) : values_(std::move(values)) {}

  bool has(const std::string& name) const { return values_.contains(name); }
  std::string text(const std::string& name, const std::string& otherwise = "") const;
  std::optional<double> number(const std::string& name) const;
  std::size_t whole(const std::string& name, std::size_t otherwise, std::size_t least = 1) const;

  /// A list such as "10,20,40".
  std::vector<double> numbers(const std::string& name) const;
  std::vector<std::size_t> wholes(const std::string& name) const;

  /// A list such as "price,colour". The option may be repeated.
  std::vector<std::string> names(const std::string& name) const;

  /// Each value of an option that may be repeated, as it was typed.
  std::vector<std::string> texts(const std::string& name) const {
    return has(name) ? values_.at(name) : std::vector<std::string>();
  }

  /// The values of an option that takes KEY=VALUE and may be repeated.
  Options pairs(const std::string& name) const;

  /// Refuses the two together.
  void exclude(const std::string& a, const std::string& b) const;

  // Every command takes these.
  bool json() const { return has("--json"); }
  std::size_t threads() const { return whole("--threads", 0); }
  std::size_t seed() const { return whole("--seed", 0, 0); }
  Options settings() const { return pairs("--set"); }

  /// For a command that has no options to --set.
  void refuse_settings() const;

 private:
  std::map<std::string, std::vector<std::string>> values_;
};

struct Command {
  std::string name;
  std::string summary;
  std::vector<Parameter> parameters;
  void (*run)(const Arguments&) = nullptr;
  std::string footer;  ///< The end of its help.
};

Command build_command();
Command relayout_command();
Command regroup_command();
Command search_command();
Command simulate_command();
Command truth_command();
Command info_command();
Command check_command();
Command snapshot_command();
Command repair_command();
Command probe_command();
Command serve_command();
Command insert_command();
Command delete_command();
Command alter_command();
Command count_command();
Command export_command();
Command compact_command();
Command demo_command();
Command import_command();
Command run_command();
Command plan_command();

}  // namespace tiervec::cli
