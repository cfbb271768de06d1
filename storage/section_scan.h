// Reads the records of a section straight from its file, for a merge, a check or a repair.
#pragma once

#include <memory>
#include <optional>
#include <vector>

#include "storage/unit_sums.h"

namespace tiervec {

enum class OnDamage {
  kFail,
  kSkip,  ///< The records that it touches are left out.
};

struct ScanPolicy {
  OnDamage on_damage = OnDamage::kFail;
  ThreadPool pool{};  ///< The scan runs on the calling thread, and keeps this pool's pace.
};

class SectionScan {
 public:
  /// A file that is cut short or missing is damaged where it lacks bytes. Damage in a section with no unit sums cannot
  /// be located, and always fails. The whole section is verified first.
  SectionScan(const SegmentFiles& files, std::string_view name, const ScanPolicy& options);

  /// A copy with its patches, or nothing where it is damaged. It lasts, with 8 readable bytes after it, until the next
  /// call.
  std::optional<Bytes> read(std::uint64_t offset, std::uint32_t length);

 private:
  ThreadPool pool_;
  const Patches& patches_;
  std::unique_ptr<UnitSums> sums_;  // only where there is damage
  Mapping section_;
  std::vector<std::byte> copy_;
};

}  // namespace tiervec
