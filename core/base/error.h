// Throws errors with formatted messages, and prints notes.
#pragma once

#include <fmt/core.h>

#include <string>
#include <string_view>
#include <utility>

#include "tiervec/types.h"

namespace tiervec {

/// For a fault in what the user gave: the commands exit with 2.
template <typename... Args>
[[noreturn]] void refuse(fmt::format_string<Args...> message, Args&&... args) {
  throw InputError(fmt::format(message, std::forward<Args>(args)...));
}

/// For any other failure: the commands exit with 1.
template <typename... Args>
[[noreturn]] void fail(fmt::format_string<Args...> message, Args&&... args) {
  throw Error(fmt::format(message, std::forward<Args>(args)...));
}

/// The system's words for an errno value.
std::string describe_errno(int code);

/// Tells the user something on standard error, or through the handler that the program has set.
void note(std::string_view message);

/// The same, but each distinct message appears once in a process.
void note_once(std::string_view message);

}  // namespace tiervec
