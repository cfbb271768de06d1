// Sorts keys that need not fit in DRAM. Sorted runs of them wait in a scratch file, and are merged as they are read.
#pragma once

#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "storage/index_writer.h"

namespace tiervec {

class KeySorter {
 public:
  static constexpr std::size_t kRunBytes = 16 << 20;

  /// `is_new` says that the key differs from the one before.
  using Visit = std::function<void(std::string_view key, std::uint64_t tag, bool is_new)>;

  /// The segment has the scratch folder, and must outlive it.
  explicit KeySorter(const SegmentWriter& segment, std::size_t run_bytes = kRunBytes)
      : segment_(segment), run_bytes_(run_bytes) {}

  void add(std::string_view key, std::uint64_t tag);
  /// In the order of the keys' bytes, and then of the tags. It may be called again, but nothing may be added then.
  void for_each(const Visit& visit);

 private:
  struct Entry {
    std::uint64_t prefix = 0;  ///< Of its key, which decides most comparisons.
    std::uint64_t tag = 0;
    std::size_t offset = 0;
    std::size_t length = 0;
  };
  class RunReader;

  std::string_view key_of(const Entry& entry) const { return {keys_.data() + entry.offset, entry.length}; }
  void sort();
  void spill();
  void merge_runs(const Visit& visit) const;

  const SegmentWriter& segment_;
  std::size_t run_bytes_;
  std::vector<Entry> entries_;
  std::string keys_;
  bool is_sorted_ = false;
  std::optional<File> file_;
  std::vector<std::uint64_t> run_starts_ = {0};
};

}  // namespace tiervec
