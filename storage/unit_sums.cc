#include "storage/unit_sums.h"

#include <algorithm>
#include <array>

#include "core/base/checksum.h"
#include "core/base/error.h"

namespace tiervec {

std::unique_ptr<UnitSums> UnitSums::of(const SegmentFiles& files, std::string_view name) {
  return files.has(sums_of(name)) ? std::make_unique<UnitSums>(files, name) : nullptr;
}

UnitSums::UnitSums(const SegmentFiles& files, std::string_view name)
    : name_(name),
      path_(files.path(name)),
      size_(round_up(files.section(name).bytes, kPageBytes)),
      patches_(files.patches(name)),
      patched_sums_(files.patches(sums_of(name))),
      sums_(Mapping::of_file(File::open(files.file(sums_of(name)).path))) {
  if (sums_.size() > 0) unit_ = sums_.as<const std::uint32_t>()[0];
  if (unit_ == 0 || unit_ % kLeastUnit != 0) files.damaged(sums_of(name), "its unit is not whole sectors");
  files.expect_bytes(sums_of(name), (1 + divide_up(size_, unit_)) * sizeof(std::uint32_t));
}

std::pair<std::uint64_t, std::uint64_t> UnitSums::cover(std::uint64_t offset, std::uint32_t length) const {
  if (offset > size_ || length > size_ - offset) fail_at(offset, length);
  const std::uint64_t first = offset / unit_;
  __builtin_prefetch(sums_.as<const std::uint32_t>().data() + 1 + first);
  return {first * unit_, std::min(size_, round_up(offset + length, unit_))};
}

bool UnitSums::matches(std::uint64_t number, Bytes unit) const {
  return checksum_of_unit(unit, number) == sums_.as<const std::uint32_t>()[1 + number];
}

bool UnitSums::is_intact(std::uint64_t offset, Bytes units) const {
  for (std::uint64_t at = 0, number = offset / unit_; at < units.size(); at += unit_, ++number) {
    if (!patched_sums_.ranges().empty() && patches_.touches(offset + at, unit_)) continue;
    if (!matches(number, units.subspan(at, std::min<std::uint64_t>(unit_, units.size() - at)))) return false;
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
      if (!matches(number, unit)) fail_at(number * unit_, unit.size());
      patches_.apply(number * unit_, unit);
      sums.put((1 + number) * sizeof(std::uint32_t), bytes_of(std::array{checksum_of_unit(unit, number)}));
    }
  }
  return sums;
}

VerifiedSection::VerifiedSection(const SegmentFiles& files, std::string_view name) {
  if (!files.has(name)) return;
  bytes_ = files.section(name).bytes;
  data_ = Mapping::of_file(File::open(files.file(name).path));
  sums_ = std::make_unique<UnitSums>(files, name);
  is_verified_ = std::vector<std::atomic<bool>>(data_.size() / kPageBytes);
}

void VerifiedSection::verify(std::size_t page) const {
  const auto [first, end] = sums_->cover(page * kPageBytes, kPageBytes);
  sums_->verify(first, data_.bytes().subspan(first, end - first));
  is_verified_[page].store(true, std::memory_order_relaxed);
}

std::optional<std::size_t> VerifiedSection::find(std::int64_t value) const {
  for (std::size_t low = 0, high = size<std::int64_t>(); low < high;) {
    const std::size_t middle = low + (high - low) / 2;
    const auto found = at<std::int64_t>(middle);
    if (found == value) return middle;
    if (found < value) {
      low = middle + 1;
    } else {
      high = middle;
    }
  }
  return std::nullopt;
}

}  // namespace tiervec
