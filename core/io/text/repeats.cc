#include "core/io/text/repeats.h"

#include <algorithm>
#include <map>
#include <string>
#include <vector>

#include "core/base/checksum.h"

namespace tiervec {

std::optional<std::pair<std::size_t, std::size_t>> find_repeat(std::size_t count,
                                                               const std::function<void(const VisitText&)>& for_each) {
  std::vector<std::uint64_t> sums;
  sums.reserve(count);
  for_each([&](std::string_view text) { sums.push_back(checksum_of(bytes_of(text))); });
  std::ranges::sort(sums);
  std::optional<std::pair<std::size_t, std::size_t>> found;
  for (auto twice = sums.begin(); !found && (twice = std::adjacent_find(twice, sums.end())) != sums.end(); ++twice) {
    std::map<std::string, std::size_t> seen;
    std::size_t place = 0;
    for_each([&](std::string_view text) {
      if (!found && checksum_of(bytes_of(text)) == *twice) {
        if (const auto [first, is_new] = seen.try_emplace(std::string(text), place); !is_new)
          found.emplace(first->second, place);
      }
      ++place;
    });
  }
  return found;
}

}  // namespace tiervec
