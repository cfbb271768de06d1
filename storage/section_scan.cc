#include "storage/section_scan.h"

#include "core/base/page_window.h"

namespace tiervec {

SectionScan::SectionScan(const SegmentFiles& files, std::string_view name, const ScanPolicy& options)
    : pool_(options.pool), patches_(files.patches(name)) {
  try {
    files.verify(name, pool_);
  } catch (const Error&) {
    if (options.on_damage == OnDamage::kSkip) sums_ = UnitSums::of(files, name);
    if (!sums_) throw;
  }
  if (std::error_code absent; sums_ && !std::filesystem::exists(files.path(name), absent)) return;
  section_ = Mapping::of_file(File::open(files.path(name)));
}

std::optional<Bytes> SectionScan::read(std::uint64_t offset, std::uint32_t length) {
  pool_.pace();
  const Bytes present = Bytes(section_.bytes()).subspan(std::min<std::uint64_t>(offset, section_.size()));
  if (!present.empty()) PageWindow::touch(present.data());
  if (sums_ && patches_.find(offset, length).empty()) {
    const auto [first, end] = sums_->cover(offset, length);
    if (end > section_.size() || !sums_->is_intact(first, section_.bytes().subspan(first, end - first)))
      return std::nullopt;
  }
  copy_.resize(length + sizeof(std::uint64_t));
  std::copy_n(present.data(), std::min<std::size_t>(length, present.size()), copy_.data());
  patches_.apply(offset, std::span(copy_).first(length));
  return Bytes(copy_).first(length);
}

}  // namespace tiervec
