// How clusters lie in bytes. In every layout a cluster is a group of adjacent records, a list of addresses, or both.
#pragma once

#include <algorithm>
#include <functional>

#include "core/base/names.h"
#include "layout/cluster/membership.h"
#include "layout/vector_record.h"
#include "storage/index_writer.h"
#include "storage/section_scan.h"
#include "storage/segment_files.h"

namespace tiervec {

enum class ClusterLayoutType { kReplicated, kDecoupled, kGrouped, kCoded };
inline constexpr Named<ClusterLayoutType> kClusterLayouts[] = {{"replicated", ClusterLayoutType::kReplicated},
                                                               {"decoupled", ClusterLayoutType::kDecoupled},
                                                               {"grouped", ClusterLayoutType::kGrouped},
                                                               {"coded", ClusterLayoutType::kCoded}};

/// Adjacent items of a section.
struct Run {
  std::uint64_t first = 0;
  std::uint64_t count = 0;
};

/// Where the record at each place lies in the section "vectors".
struct RecordGrid {
  VectorRecord record;
  bool is_padded = false;  ///< Whether each page's worth of records starts a page.

  std::uint32_t per_page() const { return std::max<std::uint32_t>(1, kPageBytes / record.bytes()); }
  std::uint64_t page_bytes() const { return round_up(record.bytes(), kPageBytes); }
  std::uint64_t offset_of(std::uint64_t place) const {
    return is_padded ? place / per_page() * page_bytes() + place % per_page() * record.bytes() : place * record.bytes();
  }
};

/// An entry of the section "postings": a place in its low bits, and above them the count of places after it.
struct AddressFormat {
  std::uint32_t bytes = 1;
  std::uint32_t place_bits = 1;

  std::uint64_t longest_run() const { return std::uint64_t{1} << std::min(8 * bytes - place_bits, 16U); }

  /// Reads up to 7 bytes past the entry.
  Run decode(const std::byte* entry) const {
    const auto word = load<std::uint64_t>(entry);
    return {word & ((std::uint64_t{1} << place_bits) - 1), ((word >> place_bits) & (longest_run() - 1)) + 1};
  }
};

/// Writes the record of a row.
using RecordSource = std::function<void(std::uint32_t row, std::byte* record)>;

/// Writes "vectors", with rows[i] at place i, and "places", which finds each of the `count` rows again. Returns the
/// latter.
Table<std::uint64_t> write_records(SegmentWriter& segment, const RecordGrid& grid, const Table<std::uint32_t>& rows,
                                   std::size_t count, const RecordSource& source, const Workspace& workspace);

/// Writes "place_ids", for records that have no ids. `id_of` gives that of a row.
void write_place_ids(SegmentWriter& segment, const Table<std::uint32_t>& rows, std::uint32_t id_bytes,
                     const std::function<VectorId(std::uint32_t row)>& id_of);

/// Writes "postings" and "posting_starts" from each cluster's places. With `runs`, adjacent places share an entry.
void write_postings(SegmentWriter& segment, const ClusterLists& places, std::size_t count, bool runs, bool wide);

void write_membership(SegmentWriter& segment, const Membership& membership);
Membership read_membership(const SegmentFiles& files, const Workspace& workspace, const ThreadPool& pool);

/// The part of a layout that stays in DRAM, checked so that no range in it leaves its section.
class ClusterLayout {
 public:
  explicit ClusterLayout(const SegmentFiles& files);

  const RecordGrid& grid() const { return grid_; }
  const AddressFormat& address() const { return address_; }
  /// An entry of "place_ids". It has no bytes where the records hold the ids.
  const VectorRecord& place_id() const { return place_id_; }
  bool has_separate_ids() const { return place_id_.bytes() > 0; }
  std::uint64_t places() const { return places_; }
  bool has_postings() const { return !posting_starts_.bytes().empty(); }

  /// Places, and entries of "postings". Each is empty in a layout that has none.
  Run group(ClusterId cluster) const { return run_at(groups_, cluster); }
  Run postings(ClusterId cluster) const { return run_at(posting_starts_, cluster); }

  /// The cluster whose group holds a place, in a layout that has groups.
  ClusterId cluster_at(std::uint64_t place) const {
    const auto starts = groups_.as<std::uint64_t>();
    return static_cast<ClusterId>(std::ranges::upper_bound(starts, place) - starts.begin() - 1);
  }

  /// Visits the rows in order, from the files.
  void for_each(const SegmentFiles& files, const ScanPolicy& scan,
                const std::function<void(VectorId, const std::byte*)>& visit) const;

 private:
  static Run run_at(const Resident& section, ClusterId cluster) {
    const auto starts = section.as<std::uint64_t>();
    return starts.empty() ? Run() : Run{starts[cluster], starts[cluster + 1] - starts[cluster]};
  }

  RecordGrid grid_;
  AddressFormat address_;
  VectorRecord place_id_;
  std::uint64_t places_;
  Resident groups_;
  Resident posting_starts_;
};

}  // namespace tiervec
