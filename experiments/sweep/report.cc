#include "experiments/sweep/report.h"

#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include <cstdlib>

#include "core/base/error.h"
#include "core/os/output_file.h"
#include "core/os/temporary_directory.h"

namespace tiervec::sweep {
namespace {

/// The files of experiments/reporting.
constexpr std::pair<std::string_view, std::string_view> kModules[] = {
#include "reporting.inc"
};

constexpr int kUnable = 3;
constexpr const char* kStart =
    "import importlib.util, runpy, sys\n"
    "sys.path[0] = sys.argv.pop(1)\n"
    "if sys.version_info < (3, 9) or not importlib.util.find_spec('matplotlib'): sys.exit(3)\n"
    "runpy.run_module('reporting', run_name='__main__')\n";

/// The exit status. No shell is involved, so the words stay words.
int run_program(std::vector<std::string> words) {
  std::vector<char*> pointers;
  pointers.reserve(words.size() + 1);
  for (std::string& word : words) pointers.push_back(word.data());
  pointers.push_back(nullptr);
  pid_t child = 0;
  if (posix_spawnp(&child, pointers[0], nullptr, nullptr, pointers.data(), environ) != 0) return kUnable;
  int status = 0;
  while (waitpid(child, &status, 0) < 0) {
    if (errno != EINTR) fail("cannot wait for {}: {}", words[0], describe_errno(errno));
  }
  return WIFEXITED(status) ? WEXITSTATUS(status) : 1;
}

}  // namespace

bool write_report(const Path& folder) {
  const TemporaryDirectory code;
  std::filesystem::create_directory(code.path() / "reporting");
  for (const auto& [name, text] : kModules) write_text(code.path() / "reporting" / fmt::format("{}.py", name), text);
  std::vector<std::string> pythons = {"python3", "/usr/bin/python3"};
  if (const char* named = std::getenv("TIERVEC_PYTHON")) pythons = {named};
  for (const std::string& python : pythons) {
    const int status = run_program({python, "-c", kStart, code.path().string(), folder.string()});
    if (status == 0) return true;
    if (status != kUnable) fail("{} could not draw the report; the results are in {}", python, folder.string());
  }
  note(
      "the report needs Python with matplotlib: install python3-matplotlib, or name a Python in TIERVEC_PYTHON, and "
      "run this again; nothing will be measured twice");
  return false;
}

}  // namespace tiervec::sweep
