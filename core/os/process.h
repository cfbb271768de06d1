// Runs another program.
#pragma once

#include <optional>
#include <string>
#include <vector>

namespace tiervec {

/// The exit status, or nothing where the program cannot be started. No shell is involved, so the words stay words.
std::optional<int> run_program(std::vector<std::string> words);

/// The Pythons to try: the one in TIERVEC_PYTHON, or else the usual ones.
std::vector<std::string> pythons();

}  // namespace tiervec
