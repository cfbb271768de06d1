// The means of declaring an option. One declaration parses it, and gives its key, stage, values and help.
#pragma once

#include <optional>
#include <string>
#include <vector>

#include "core/base/names.h"
#include "tiervec/tiervec.h"

namespace tiervec {

/// The last moment at which an option can be chosen.
enum class Stage { kBuild, kLayout, kSearch };

struct OptionSpec {
  std::string_view key;
  Stage stage = Stage::kBuild;
  std::string_view default_value;
  std::string_view help;
  std::string values;  ///< What it takes, for people. The declaration fills it in.
};

/// A share of the raw vectors' bytes, or a size. With neither, it is left to the index.
struct MemoryLimit {
  std::optional<double> percent;
  std::optional<std::uint64_t> bytes;

  /// As in 25% or 4G. An error calls it `what`.
  static MemoryLimit parse(std::string_view what, std::string_view text);

  bool is_given() const { return percent || bytes; }
  /// It is 0 where none is given.
  std::uint64_t bytes_beside(std::uint64_t raw_bytes) const {
    return bytes.value_or(static_cast<std::uint64_t>(static_cast<double>(raw_bytes) * percent.value_or(0) / 100));
  }
};

/// The base of a struct whose members are options. Each is initialised by one of the protected functions, which refuse
/// a value that is out of range.
class OptionGroup {
 public:
  const std::vector<OptionSpec>& specs() const { return specs_; }

 protected:
  /// Keys that the group does not declare are passed over.
  explicit OptionGroup(Options given) : given_(std::move(given)) {}

  std::string text(OptionSpec spec, std::string values);
  bool flag(const OptionSpec& spec);
  std::uint64_t whole(const OptionSpec& spec, double least, double most);
  double number(const OptionSpec& spec, double least, double most);
  std::uint64_t size(const OptionSpec& spec);
  /// Nothing for "auto".
  std::optional<std::uint64_t> size_or_auto(const OptionSpec& spec);
  MemoryLimit memory_limit(const OptionSpec& spec);

  /// An error calls the option `what`, or else by its key.
  template <typename Table>
  auto choice(const OptionSpec& spec, const Table& table, std::string_view what = {}) {
    return parse_name(what.empty() ? spec.key : what, text(spec, listed(names_in(table))), table);
  }

  /// One of `names`, or any text that begins with one of `prefixes`, as "file:PATH" does with "file:".
  std::string open_choice(const OptionSpec& spec, std::span<const std::string_view> names,
                          std::span<const std::string_view> prefixes);

 private:
  static std::string listed(std::span<const std::string_view> names);

  Options given_;
  std::vector<OptionSpec> specs_;
};

}  // namespace tiervec
