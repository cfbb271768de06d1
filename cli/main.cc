// Parses the command line, runs a command, and turns its error into a message and an exit status.
#include <CLI/CLI.hpp>
#include <csignal>
#include <cstdio>

#include "cli/command.h"
#include "cli/mpi.h"
#include "cli/progress_bar.h"
#include "core/base/error.h"
#include "core/base/names.h"
#include "runtime/communicator.h"
#include "tiervec/plugin.h"

namespace tiervec::cli {
namespace {

constexpr int kFailure = 1;
constexpr int kWrongUsage = 2;

std::vector<Command> all_commands() {
  std::vector<Command> commands = {
      build_command(),   search_command(),   truth_command(),  info_command(),   check_command(),  relayout_command(),
      insert_command(),  delete_command(),   alter_command(),  count_command(),  export_command(), compact_command(),
      regroup_command(), snapshot_command(), repair_command(), import_command(), probe_command(),  serve_command(),
      run_command(),     simulate_command(), plan_command(),   demo_command(),
  };
  for (Command& command : commands) {
    command.parameters.insert(command.parameters.end(),
                              {{"--threads", "N", "Threads to use (default: one for each core)"},
                               {"--seed", "N", "Seed of all random choices (default: 0)"},
                               {"--set", "KEY=VALUE", "Set an option of docs/options.md; may be repeated"},
                               {"--plugin", "FILE.so", "Load devices, stopping rules or placements; may be repeated"},
                               {"--json", "", "Print JSON, one object on each line"}});
  }
  return commands;
}

void declare(CLI::App& parser, const Parameter& parameter) {
  if (!parameter.name.starts_with('-')) {
    parser.add_option(parameter.name, parameter.help)->required(parameter.value != "?");
  } else if (parameter.value.empty()) {
    parser.add_flag(parameter.name)->description(parameter.help);
  } else {
    parser.add_option(parameter.name, parameter.help)
        ->type_name(parameter.value)
        ->multi_option_policy(CLI::MultiOptionPolicy::TakeAll);
  }
}

/// CLI11 would refuse these too, but without the nearest valid name.
void refuse_unknown_names(std::span<char*> words, const std::vector<Command>& commands) {
  if (words.empty() || words[0][0] == '-') return;
  std::vector<std::string_view> names;
  std::ranges::transform(commands, std::back_inserter(names), &Command::name);
  const Command& command = commands[choose("command", words[0], names)];
  names = {"--help"};
  for (const Parameter& parameter : command.parameters) {
    if (parameter.name.starts_with('-')) names.push_back(parameter.name);
  }
  for (const std::string_view word : words) {
    if (word == "--") return;
    if (word.starts_with("--")) choose("option", word.substr(0, word.find('=')), names);
  }
}

int run(int argc, char** argv) {
  const std::vector<Command> commands = all_commands();
  refuse_unknown_names(std::span(argv, argc).subspan(1), commands);
  CLI::App app("Nearest-neighbour search over vectors on an SSD, or in remote, CXL or persistent memory", "tiervec");
  app.set_version_flag("--version", fmt::format("tiervec {}", version()));
  app.require_subcommand(1);
  for (const Command& command : commands) {
    CLI::App* parser = app.add_subcommand(command.name, command.summary);
    parser->footer(command.footer);
    for (const Parameter& parameter : command.parameters) declare(*parser, parameter);
  }
  try {
    app.parse(argc, argv);
  } catch (const CLI::ParseError& error) {
    if (argc == 1) std::fputs(app.help().c_str(), stderr);
    return app.exit(error) == 0 ? 0 : kWrongUsage;
  }
  const CLI::App& parser = *app.get_subcommands().front();
  const Command& command = *std::ranges::find(commands, parser.get_name(), &Command::name);
  std::map<std::string, std::vector<std::string>> values;
  for (const Parameter& parameter : command.parameters) {
    if (parser.count(parameter.name) > 0) values[parameter.name] = parser.get_option(parameter.name)->results();
  }
  const Arguments arguments(std::move(values));
  for (const std::string& file : arguments.texts("--plugin")) load_plugin(file);
  command.run(arguments);
  if (std::fflush(stdout) != 0 || std::ferror(stdout) != 0) fail("cannot write to standard output");
  leave_mpi_job(0);
  return 0;
}

int report(const char* message, int status) {
  clear_progress_bar();
  const std::string where = communicator().size() > 1 ? " on rank " + std::to_string(communicator().rank()) : "";
  std::fprintf(stderr, "error%s: %s\n", where.c_str(), message);
  leave_mpi_job(status);
  return status;
}

}  // namespace
}  // namespace tiervec::cli

int main(int argc, char** argv) {
  using namespace tiervec::cli;
  std::signal(SIGXFSZ, SIG_IGN);  // a limit on file size then fails the write, which can be reported and undone
  try {
    return run(argc, argv);
  } catch (const tiervec::InputError& error) {
    return report(error.what(), kWrongUsage);
  } catch (const std::bad_alloc&) {
    return report("out of memory", kFailure);
  } catch (const std::exception& error) {
    return report(error.what(), kFailure);
  }
}
