#include "storage/unit_sums.h"

#include <fcntl.h>

#include <algorithm>
#include <array>
#include <atomic>

#include "core/base/checksum.h"
#include "core/base/error.h"

namespace tiervec {
namespace {

std::atomic<std::uint64_t> mapped_sums_bytes = 0;

/// The file begins with the unit.
constexpr std::uint64_t offset_of_sum(std::uint64_t number) { return (1 + number) * sizeof(std::uint32_t); }

}  // namespace

std::unique_ptr<UnitSums> UnitSums::of(const SegmentFiles& files, std::string_view name) {
  return files.has(sums_of(name)) ? std::make_unique<UnitSums>(files, name) : nullptr;
}

UnitSums::UnitSums(const SegmentFiles& files, std::string_view name)
    : name_(name),
      path_(files.path(name)),
      size_(round_up(files.section(name).bytes, kPageBytes)),
      patches_(files.patches(name)),
      patched_sums_(files.patches(sums_of(name))),
      source_(files.source(sums_of(name))) {
  File file = File::open(files.file(sums_of(name)).path);
  const std::uint64_t bytes = file.size();
  if (bytes > 0) file.read_at(0, std::as_writable_bytes(std::span(&unit_, 1)));
  if (unit_ == 0 || unit_ % kLeastUnit != 0) files.damaged(sums_of(name), "its unit is not whole sectors");
  files.expect_bytes(sums_of(name), offset_of_sum(divide_up(size_, unit_)));
  if (source_ != nullptr) return;
  mapped_ = Mapping::of_section(file);
  if ((mapped_sums_bytes += mapped_.size()) <= kMostMappedBytes) {
    ::posix_fadvise(file.descriptor(), 0, 0, POSIX_FADV_WILLNEED);
    return;
  }
  mapped_sums_bytes -= std::exchange(mapped_, {}).size();
  file_ = std::move(file);
}

UnitSums::~UnitSums() { mapped_sums_bytes -= mapped_.size(); }

// Sums that are still on the disk travel beside the units, so a worker seldom waits for them.
std::pair<std::uint64_t, std::uint64_t> UnitSums::cover(std::uint64_t offset, std::uint32_t length) const {
  if (offset > size_ || length > size_ - offset) fail_at(offset, length);
  const std::uint64_t first = offset / unit_;
  const std::uint64_t end = divide_up(offset + length, unit_);
  if (file_) {
    ::posix_fadvise(file_->descriptor(), static_cast<off_t>(offset_of_sum(first)),
                    static_cast<off_t>(std::max<std::uint64_t>(end - first, 1) * sizeof(std::uint32_t)),
                    POSIX_FADV_WILLNEED);
  } else if (source_ == nullptr) {
    __builtin_prefetch(mapped_.data() + offset_of_sum(first));
  }
  return {first * unit_, std::min(size_, end * unit_)};
}

void UnitSums::read_sums(std::uint64_t first, std::span<std::uint32_t> sums) const {
  if (source_ != nullptr) return source_->copy(offset_of_sum(first), std::as_writable_bytes(sums));
  if (file_) return file_->read_at(offset_of_sum(first), std::as_writable_bytes(sums));
  std::memcpy(sums.data(), mapped_.data() + offset_of_sum(first), sums.size_bytes());
}

bool UnitSums::is_intact(std::uint64_t offset, Bytes units) const {
  std::array<std::uint32_t, 256> sums;
  const std::uint64_t first = offset / unit_;
  const std::uint64_t count = divide_up(units.size(), unit_);
  for (std::uint64_t i = 0; i < count; ++i) {
    if (i % sums.size() == 0) read_sums(first + i, std::span(sums).first(std::min(sums.size(), count - i)));
    const std::uint64_t at = i * unit_;
    if (!patched_sums_.ranges().empty() && patches_.touches(offset + at, unit_)) continue;
    const Bytes unit = units.subspan(at, std::min<std::uint64_t>(unit_, units.size() - at));
    if (checksum_of_unit(unit, first + i) != sums[i % sums.size()]) return false;
  }
  return true;
}

void UnitSums::recover(std::uint64_t offset, std::uint32_t length, std::byte* /*buffer*/) const {
  fail_at(offset, length);
}

void UnitSums::verify(std::uint64_t offset, Bytes units) const {
  if (!is_intact(offset, units)) fail_at(offset, units.size());
}

void UnitSums::fail_at(std::uint64_t offset, std::uint64_t length) const {
  fail(
      "section '{}' is damaged: {} bytes at offset {} of {} fail their checksum; restore the index, or save what is "
      "sound with `tiervec repair`",
      name_, length, offset, path_.string());
}

Patches UnitSums::after_patches(const File& file) const {
  Patches sums;
  std::vector<std::byte> unit;
  std::uint64_t number = 0;
  for (const auto& [offset, bytes] : patches_.ranges()) {
    for (number = std::max(number, offset / unit_); number * unit_ < offset + bytes.size(); ++number) {
      unit.resize(std::min<std::uint64_t>(unit_, size_ - number * unit_));
      file.read_at(number * unit_, unit);
      std::uint32_t stored = 0;
      read_sums(number, {&stored, 1});
      if (checksum_of_unit(unit, number) != stored) fail_at(number * unit_, unit.size());
      patches_.apply(number * unit_, unit);
      sums.put(offset_of_sum(number), bytes_of(std::array{checksum_of_unit(unit, number)}));
    }
  }
  return sums;
}

}  // namespace tiervec
