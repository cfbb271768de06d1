#include "layout/cluster/cluster_layout.h"

#include "core/math/vectors.h"
#include "layout/bit_packing.h"

namespace tiervec {
namespace {

constexpr std::size_t kMostReplicas = 8;
constexpr unsigned kLeastLengthBits = 4;
constexpr std::size_t kSlotsAtOnce = 1 << 16;  // at any width they fill whole bytes

Resident load_starts(const SegmentFiles& files, std::string_view name, std::uint64_t end) {
  files.expect_bytes(name, (files.fact("clusters", 0, files.count()) + 1) * sizeof(std::uint64_t));
  Resident section = files.load(name);
  const auto starts = section.as<std::uint64_t>();
  if (!std::ranges::is_sorted(starts) || starts.back() != end) files.damaged(name, "its offsets do not fit the index");
  return section;
}

}  // namespace

Table<std::uint64_t> write_records(SegmentWriter& segment, const RecordGrid& grid, const Table<std::uint32_t>& rows,
                                   std::size_t count, const RecordSource& source, const Workspace& workspace) {
  SectionWriter section = segment.begin("vectors", Home::kTier);
  Table<std::uint64_t> place_of(count, workspace);
  std::vector<std::byte> record(grid.record.bytes());
  for (std::size_t place = 0; place < rows.size(); ++place) {
    source(rows[place], record.data());
    section.append(record);
    if (grid.is_padded && (place + 1) % grid.per_page() == 0) section.pad_to(kPageBytes);
    place_of[rows[place]] = place;
  }
  segment.add(section);
  segment.add("places", Home::kDisk, bytes_of(place_of.all()));
  segment.set_fact("places", static_cast<double>(rows.size()));
  segment.set_fact("id_bytes", grid.record.id_bytes);
  segment.set_fact("padded", grid.is_padded ? 1 : 0);
  return place_of;
}

void write_place_ids(SegmentWriter& segment, const Table<std::uint32_t>& rows, std::uint32_t id_bytes,
                     const std::function<VectorId(std::uint32_t row)>& id_of) {
  SectionWriter section = segment.begin("place_ids", Home::kTier);
  for (std::size_t place = 0; place < rows.size(); ++place) {
    const VectorId id = id_of(rows[place]);
    section.append(std::as_bytes(std::span(&id, 1)).first(id_bytes));
  }
  segment.add(section);
  segment.set_fact("place_id_bytes", id_bytes);
}

void write_postings(SegmentWriter& segment, const ClusterLists& places, std::size_t count, bool runs, bool wide) {
  const unsigned bits = bits_for(count);
  const AddressFormat format{wide ? 8 : static_cast<std::uint32_t>(divide_up(bits + (runs ? kLeastLengthBits : 0), 8)),
                             bits};
  const std::uint64_t longest = runs ? format.longest_run() : 1;
  SectionWriter section = segment.begin("postings", Home::kTier);
  std::vector<std::uint64_t> starts = {0};
  for (std::size_t cluster = 0; cluster + 1 < places.starts.size(); ++cluster) {
    for (auto rest = places[cluster]; !rest.empty();) {
      std::uint64_t length = 1;
      while (length < std::min(longest, rest.size()) && rest[length] == rest[0] + length) ++length;
      const std::uint64_t entry = rest[0] | (length - 1) << bits;
      section.append(std::as_bytes(std::span(&entry, 1)).first(format.bytes));
      rest = rest.subspan(length);
    }
    starts.push_back(section.size() / format.bytes);
  }
  segment.add(section);
  segment.add("posting_starts", Home::kDram, bytes_of(starts));
  segment.set_fact("address_bytes", format.bytes);
}

void write_membership(SegmentWriter& segment, const Membership& membership) {
  const unsigned bits = bits_for(membership.clusters + 1);
  SectionWriter section = segment.begin("members", Home::kDisk);
  std::size_t used = 0;
  for (std::size_t first = 0; first < membership.slots.size(); first += kSlotsAtOnce) {
    const auto slots = membership.slots.span(first, std::min(kSlotsAtOnce, membership.slots.size() - first));
    std::vector<std::byte> packed(packed_bytes(slots.size(), bits));
    pack_bits(slots, bits, packed.data());
    section.append(packed);
    used += slots.size() - std::ranges::count(slots, membership.clusters);
  }
  segment.add(section);
  segment.set_fact("most_replicas", static_cast<double>(membership.width));
  segment.set_fact("mean_replicas",
                   static_cast<double>(used) / static_cast<double>(std::max<std::size_t>(membership.count(), 1)));
}

Membership read_membership(const SegmentFiles& files, const Workspace& workspace, const ThreadPool& pool) {
  Membership membership{files.fact("clusters", 0, files.count()), files.fact("most_replicas", 1, kMostReplicas)};
  const unsigned bits = bits_for(membership.clusters + 1);
  files.expect_bytes("members", packed_bytes(files.count() * membership.width, bits));
  files.verify("members", pool);
  const File file = File::open(files.file("members").path);
  membership.slots = {files.count() * membership.width, workspace};
  std::vector<std::byte> packed(packed_bytes(kSlotsAtOnce, bits) + sizeof(std::uint64_t));
  for (std::size_t i = 0; i < membership.slots.size(); ++i) {
    if (i % kSlotsAtOnce == 0) {
      const std::size_t count = std::min(kSlotsAtOnce, membership.slots.size() - i);
      file.read_at(packed_bytes(i, bits), std::span(packed).first(packed_bytes(count, bits)));
    }
    membership.slots[i] = unpack_bits(packed.data(), bits, i % kSlotsAtOnce);
    if (membership.slots[i] + (i % membership.width == 0 ? 1ULL : 0ULL) > membership.clusters) {
      files.damaged("members", "it names a cluster that does not exist");
    }
  }
  return membership;
}

ClusterLayout::ClusterLayout(const SegmentFiles& files)
    : places_(files.fact("places", files.count(), files.count() * kMostReplicas)) {
  grid_.record.vector_bytes = files.manifest().vector_bytes();
  if (files.has("place_ids")) {
    place_id_.id_bytes = files.fact("place_id_bytes", 1, 8);
    files.expect_bytes("place_ids", places_ * place_id_.bytes());
  } else {
    grid_.record.id_bytes = files.fact("id_bytes", 1, 8);
  }
  grid_.is_padded = files.fact("padded", 0, 1) == 1;
  files.expect_bytes("vectors", grid_.offset_of(places_));
  if (files.has("postings")) {
    files.fact("places", files.count(), files.count());
    address_.place_bits = bits_for(files.count());
    address_.bytes = files.fact("address_bytes", divide_up(address_.place_bits, 8), 8);
    posting_starts_ = load_starts(files, "posting_starts", files.section("postings").bytes / address_.bytes);
  }
  if (files.has("groups") || !has_postings()) groups_ = load_starts(files, "groups", places_);
}

void ClusterLayout::for_each(const SegmentFiles& files, const ScanPolicy& scan,
                             const std::function<void(VectorId, const std::byte*)>& visit) const {
  files.expect_bytes("places", files.count() * sizeof(std::uint64_t));
  if (files.count() == 0) return;
  files.verify("places", scan.pool);
  const Table<std::uint64_t> place_of(Mapping::of_file(File::open(files.file("places").path)));
  SectionScan vectors(files, "vectors", scan);
  std::optional<SectionScan> ids;
  if (has_separate_ids()) ids.emplace(files, "place_ids", scan);
  for (std::size_t row = 0; row < files.count(); ++row) {
    const std::uint64_t place = place_of[row];
    if (place >= places_) files.damaged("places", "it names a place that does not exist");
    const std::optional<Bytes> record = vectors.read(grid_.offset_of(place), grid_.record.bytes());
    const std::optional<Bytes> with_id = ids ? ids->read(place * place_id_.bytes(), place_id_.bytes()) : record;
    if (record && with_id) visit((ids ? place_id_ : grid_.record).id_of(with_id->data(), place), record->data());
  }
}

}  // namespace tiervec
