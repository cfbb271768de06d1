#include "storage/section_scan.h"

#include "core/os/page_window.h"

namespace tiervec {

SectionScan::SectionScan(const SegmentFiles& files, std::string_view name, OnDamage on_damage)
    : patches_(files.patches(name)) {
  try {
    files.verify(name);
  } catch (const Error&) {
    if (on_damage == OnDamage::kSkip) sums_ = UnitSums::of(files, name);
    if (!sums_) throw;
  }
  section_ = Mapping::of_file(File::open(files.file(name).path));
}

std::optional<Bytes> SectionScan::read(std::uint64_t offset, std::uint32_t length) {
  PageWindow::touch(section_.data() + offset);
  if (sums_ && patches_.find(offset, length).empty()) {
    const auto [first, end] = sums_->cover(offset, length);
    if (!sums_->is_intact(first, section_.bytes().subspan(first, end - first))) return std::nullopt;
  }
  copy_.resize(length + sizeof(std::uint64_t));
  std::copy_n(section_.data() + offset, length, copy_.data());
  patches_.apply(offset, std::span(copy_).first(length));
  return Bytes(copy_).first(length);
}

}  // namespace tiervec
