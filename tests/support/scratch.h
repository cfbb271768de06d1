// What most tests need: a directory that removes itself, and a way to look at an error's message.
#pragma once

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <string>
#include <string_view>

#include "core/os/temporary_directory.h"
#include "tiervec/types.h"

namespace tiervec::test {

class Scratch : public TemporaryDirectory {
 public:
  Path operator/(std::string_view name) const { return path() / name; }

  /// Makes a file in the directory.
  Path write(std::string_view name, Bytes content) const;
  Path write(std::string_view name, std::string_view content) const { return write(name, bytes_of(content)); }
};

/// The message of the `E` that `action` throws.
template <typename E = InputError, typename Action>
std::string message_of(Action action) {
  try {
    action();
  } catch (const E& error) {
    return error.what();
  }
  ADD_FAILURE() << "nothing was thrown";
  return {};
}

}  // namespace tiervec::test
