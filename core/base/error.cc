#include "core/base/error.h"

#include <cstdio>
#include <mutex>
#include <set>
#include <system_error>

#include "tiervec/hooks.h"

namespace tiervec {

std::string describe_errno(int code) { return std::generic_category().message(code); }

namespace {

struct NoteHandler {
  std::mutex mutex;
  std::function<void(std::string_view)> call;
};

NoteHandler& note_handler() {
  static NoteHandler handler;
  return handler;
}

}  // namespace

void set_note_handler(std::function<void(std::string_view)> handler) {
  const std::scoped_lock lock(note_handler().mutex);
  note_handler().call = std::move(handler);
}

void note(std::string_view message) {
  const std::scoped_lock lock(note_handler().mutex);
  if (note_handler().call) return note_handler().call(message);
  std::fputs(fmt::format("note: {}\n", message).c_str(), stderr);
}

void note_once(std::string_view message) {
  static std::mutex mutex;
  static std::set<std::string, std::less<>> said;
  const std::scoped_lock lock(mutex);
  if (said.emplace(message).second) note(message);
}

}  // namespace tiervec
