// Ways to hear what tiervec does: each read that it makes, and each note that it has for the user.
#pragma once

#include <chrono>
#include <cstdint>
#include <functional>
#include <string_view>

namespace tiervec {

/// One read, as its device moved it: grown to whole blocks.
struct TracedRead {
  std::uint64_t query = 0;   ///< Its row in the call of search(). Reads for updates and fetches are numbered apart.
  std::string_view section;  ///< With its shard, as in "graph-0". It lasts as long as the call of the hook.
  std::uint64_t offset = 0;  ///< In the section.
  std::uint32_t bytes = 0;
  std::chrono::steady_clock::time_point requested;
  std::chrono::steady_clock::time_point completed;  ///< When the worker collected it.
  std::string_view phase{};      ///< As in Breakdown::phases_us. It is empty for a read that no query made.
  std::uint32_t number = 0;      ///< Among its query's reads, from 0.
  std::uint32_t waited_for = 0;  ///< How many of its reads the query had received when it asked for this one.
};

/// Called by every worker thread, as each read completes, even with an error. It must not throw or call tiervec.
using TraceHook = std::function<void(const TracedRead& read)>;

/// Notes, such as that a file system has no O_DIRECT, go to standard error until a handler is set, and again after an
/// empty one is. The handler serves the whole process, one call at a time. It must not throw or call tiervec.
void set_note_handler(std::function<void(std::string_view note)> handler);

}  // namespace tiervec
