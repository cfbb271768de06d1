#include "core/error.h"

#include <cstdio>
#include <mutex>
#include <set>
#include <system_error>

namespace tiervec {

std::string describe_errno(int code) { return std::generic_category().message(code); }

void note(std::string_view message) { std::fputs(fmt::format("note: {}\n", message).c_str(), stderr); }

void note_once(std::string_view message) {
  static std::mutex mutex;
  static std::set<std::string, std::less<>> said;
  const std::scoped_lock lock(mutex);
  if (said.emplace(message).second) note(message);
}

}  // namespace tiervec
