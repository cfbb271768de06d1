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

/// Passes on all of a kept file but its checksum.
void read_kept(const Mapping& file, const Workspace::Append& use) {
  constexpr std::size_t kStepBytes = 1 << 20;
  for (Bytes left = file.bytes().first(file.size() - sizeof(std::uint64_t)); !left.empty();) {
    const std::size_t length = std::min(left.size(), kStepBytes);
    PageWindow::touch(left.data());
    use(left.first(length));
    left = left.subspan(length);
  }
}

bool is_whole(const Mapping& file) {
  if (file.size() < sizeof(std::uint64_t)) return false;
  Checksum sum;
  read_kept(file, [&](Bytes bytes) { sum.add(bytes); });
  return sum.value() == load<std::uint64_t>(file.data() + file.size() - sizeof(std::uint64_t));
}

}  // namespace

Workspace::Workspace(std::uint64_t spare_bytes, Path scratch, Path finished)
    : spare_bytes_(spare_bytes), scratch_(std::move(scratch)), finished_(std::move(finished)) {
  window_.emplace(PageWindow::kLeastBytes + spare_bytes / 3);
  allowance_.emplace(0);
}

Workspace::WholeRoom::WholeRoom(const Workspace& workspace) : workspace_(workspace) {
  if (!workspace.window_) return;
  workspace.window_->resize(PageWindow::kLeastBytes);
  return_free_memory();
}

Workspace::WholeRoom::~WholeRoom() {
  if (!workspace_.window_) return;
  return_free_memory();
  workspace_.window_->resize(workspace_.window_bytes());
}

Mapping Workspace::allocate(std::size_t size) const {
  if (!is_bounded()) return Mapping::anonymous(size);
  return_free_memory();
  return Mapping::scratch(scratch_, size);
}

std::vector<std::uint32_t> Workspace::remember(std::uint64_t key,
                                               const std::function<std::vector<std::uint32_t>()>& make) const {
  if (!is_bounded()) return make();
  const Mapping file = keep(key, [&](const Append& append) { append(bytes_of(make())); });
  std::vector<std::uint32_t> words((file.size() - sizeof(std::uint64_t)) / sizeof(std::uint32_t));
  auto next = std::as_writable_bytes(std::span(words)).begin();
  read_kept(file, [&](Bytes bytes) { next = std::ranges::copy(bytes, next).out; });
  return words;
}

Mapping Workspace::keep(std::uint64_t key, const std::function<void(const Append&)>& make) const {
  return_free_memory();
  const Path path = finished_ / fmt::format("{:016x}.part", key);
  if (Mapping kept = std::filesystem::exists(path) ? Mapping::of_file(File::open(path)) : Mapping(); is_whole(kept)) {
    note_once("going on from the parts that an earlier build finished");
    return kept;
  }
  std::filesystem::create_directories(finished_);
  OutputFile file(path);
  Checksum sum;
  make([&](Bytes bytes) {
    sum.add(bytes);
    file.append(bytes);
  });
  file.append(bytes_of(std::array{sum.value()}));
  file.publish_without_sync();  // its checksum shows what a power cut has lost
  return_free_memory();
  return Mapping::of_file(File::open(path));
}

}  // namespace tiervec
