// The commands that look at an index: info and check.
#include <fmt/core.h>

#include "cli/command.h"
#include "cli/output.h"

namespace tiervec::cli {
namespace {

void run_info(const Arguments& arguments) {
  arguments.refuse_settings();
  const Info found = info(arguments.text("INDEX"));
  if (arguments.json()) return print_json(to_json(found));
  print_info(found);
  if (!found.identity.empty()) fmt::print("identity: {}\n", found.identity);
  fmt::print("options:\n");
  for (const auto& [key, value] : found.options) fmt::print("  {:<18} {}\n", key, value);
  fmt::print("found by the build:\n");
  for (const auto& [key, value] : found.facts) fmt::print("  {:<18} {:.10g}\n", key, std::round(value * 1e3) / 1e3);
}

void run_check(const Arguments& arguments) {
  arguments.refuse_settings();
  check(arguments.text("INDEX"));
  if (arguments.json()) return print_json({{"ok", true}});
  fmt::print("{} is whole\n", arguments.text("INDEX"));
}

}  // namespace

Command info_command() { return {"info", "Describe an index", {{"INDEX", "", "The index"}}, run_info}; }

Command check_command() {
  return {"check", "Read a whole index and name any damaged section", {{"INDEX", "", "The index"}}, run_check};
}

}  // namespace tiervec::cli
