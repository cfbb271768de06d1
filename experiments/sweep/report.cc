#include "experiments/sweep/report.h"

#include "core/base/error.h"
#include "core/os/output_file.h"
#include "core/os/process.h"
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

}  // namespace

bool write_report(const Path& folder) {
  const TemporaryDirectory code;
  std::filesystem::create_directory(code.path() / "reporting");
  for (const auto& [name, text] : kModules) write_text(code.path() / "reporting" / fmt::format("{}.py", name), text);
  for (const std::string& python : pythons()) {
    const int status = run_program({python, "-c", kStart, code.path().string(), folder.string()}).value_or(kUnable);
    if (status == 0) return true;
    if (status != kUnable) fail("{} could not draw the report; the results are in {}", python, folder.string());
  }
  note(
      "the report needs Python with matplotlib: install python3-matplotlib, or name a Python in TIERVEC_PYTHON, and "
      "run this again; nothing will be measured twice");
  return false;
}

}  // namespace tiervec::sweep
