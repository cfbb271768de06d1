#include "index/tiers/verified_section.h"

namespace tiervec {

VerifiedSection::VerifiedSection(const SegmentFiles& files, std::string_view name) : source_(files.source(name)) {
  if (!files.has(name)) return;
  bytes_ = files.section(name).bytes;
  if (source_ == nullptr) {
    mapping_ = std::make_unique<BoundedMapping>(File::open(files.file(name).path));
    data_ = mapping_->bytes().data();
  }
  sums_ = std::make_unique<UnitSums>(files, name);
  is_verified_ = std::vector<std::atomic<bool>>(divide_up(bytes_, kPageBytes));
}

void VerifiedSection::copy_unverified(std::uint64_t offset, std::span<std::byte> into) const {
  source_ != nullptr ? source_->copy(offset, into) : mapping_->copy(offset, into);
}

void VerifiedSection::verify(std::size_t page) const {
  const auto [first, end] = sums_->cover(page * kPageBytes, kPageBytes);
  std::vector<std::byte> units(end - first);
  copy_unverified(first, units);
  sums_->verify(first, units);
  is_verified_[page].store(true, std::memory_order_relaxed);
}

void VerifiedSection::copy(std::uint64_t offset, std::span<std::byte> into) const {
  expect_within(offset, into.size(), 1);
  if (into.empty()) return;
  for (std::size_t page = offset / kPageBytes; page * kPageBytes < offset + into.size(); ++page) {
    if (!is_verified_[page].load(std::memory_order_relaxed)) verify(page);
  }
  copy_unverified(offset, into);
}

std::string VerifiedSection::text(std::uint64_t offset, std::uint64_t length) const {
  expect_within(offset, length, 1);
  std::string text(length, '\0');
  copy(offset, std::as_writable_bytes(std::span(text)));
  return text;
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
