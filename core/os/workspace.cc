#include "core/os/workspace.h"

#include <malloc.h>

#include <algorithm>
#include <array>
#include <numeric>

#include "core/base/checksum.h"
#include "core/base/error.h"
#include "core/os/output_file.h"

namespace tiervec {
namespace {

/// The allocator keeps what one step has freed, which the next would find taken.
void return_free_memory() {
#ifdef __GLIBC__
  ::malloc_trim(0);
#endif
}

/// The file holds the words, then their checksum.
std::optional<std::vector<std::uint32_t>> recall(const Path& path) {
  if (!std::filesystem::exists(path)) return std::nullopt;
  const File file = File::open(path);
  std::array<std::byte, sizeof(std::uint64_t)> sum{};
  if (file.size() < sum.size()) return std::nullopt;
  std::vector<std::uint32_t> words((file.size() - sum.size()) / sizeof(std::uint32_t));
  file.read_at(0, std::as_writable_bytes(std::span(words)));
  file.read_at(file.size() - sum.size(), sum);
  if (load<std::uint64_t>(sum.data()) != checksum_of(bytes_of(words))) return std::nullopt;
  return words;
}

}  // namespace

Workspace::Workspace(std::uint64_t spare_bytes, Path scratch, Path finished)
    : spare_bytes_(spare_bytes), scratch_(std::move(scratch)), finished_(std::move(finished)) {
  window_.emplace(PageWindow::kLeastBytes + spare_bytes / 3);
}

Mapping Workspace::allocate(std::size_t size) const {
  if (!is_bounded()) return Mapping::anonymous(size);
  return_free_memory();
  return Mapping::scratch(scratch_, size);
}

std::vector<std::uint32_t> Workspace::remember(std::uint64_t key,
                                               const std::function<std::vector<std::uint32_t>()>& make) const {
  if (!is_bounded()) return make();
  return_free_memory();
  const Path path = finished_ / fmt::format("{:016x}.part", key);
  if (std::optional<std::vector<std::uint32_t>> words = recall(path)) {
    note_once("going on from the parts that an earlier build finished");
    return std::move(*words);
  }
  std::vector<std::uint32_t> words = make();
  return_free_memory();
  std::filesystem::create_directories(finished_);
  OutputFile file(path);
  file.append(bytes_of(words));
  file.append(bytes_of(std::array{checksum_of(bytes_of(words))}));
  file.publish();
  return words;
}

}  // namespace tiervec
