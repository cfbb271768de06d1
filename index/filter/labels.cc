#include "index/filter/labels.h"

#include <array>

#include "core/base/names.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

using IdsByLabel = std::map<std::string_view, std::vector<VectorId>>;

void add_labels(IdsByLabel& lists, VectorId id, std::string_view labels) {
  for (const std::string_view label : split(labels, ',')) {
    if (!trim(label).empty()) lists[trim(label)].push_back(id);
  }
}

IdsByLabel lists_of(const Delta& delta) {
  IdsByLabel lists;
  for (const auto& [id, labels] : delta.relabelled) add_labels(lists, id, labels);
  return lists;
}

/// The stored ids that have kept their labels, and those of `fresh`.
IdSet updated(std::span<const VectorId> stored, const Delta& delta, std::span<const VectorId> fresh) {
  IdSet kept;
  std::ranges::copy_if(stored, std::back_inserter(kept.listed), [&](VectorId id) { return !delta.relabels(id); });
  return fresh.empty() ? kept : either(std::move(kept), IdSet::of(fresh));
}

void append_list(SectionWriter& section, std::string_view label, const IdSet& ids) {
  if (ids.listed.empty()) return;
  section.append(bytes_of(std::array<std::uint64_t, 2>{label.size(), ids.listed.size()}));
  section.append(bytes_of(label));
  section.pad_to(sizeof(VectorId));
  section.append(bytes_of(ids.listed));
}

}  // namespace

void validate_labels(std::span<const std::string> labels, std::size_t count) {
  if (!labels.empty() && labels.size() != count) {
    refuse("there are labels for {} vectors, but there are {} vectors", labels.size(), count);
  }
}

void Labels::write(SegmentWriter& segment, const Source& source, std::span<const std::string> labels) {
  if (labels.empty()) return;
  IdsByLabel lists;
  for (std::size_t row = 0; row < labels.size(); ++row) add_labels(lists, source.id_of(row), labels[row]);
  SectionWriter section = segment.begin("labels", Home::kDisk);
  for (const auto& [label, ids] : lists) append_list(section, label, IdSet::of(ids));
  segment.add(section);
}

Labels::Labels(const SegmentFiles& files) : files_(files) {
  if (files.has("labels")) section_ = Mapping::of_file(File::open(files.file("labels").path));
}

const Labels::Lists& Labels::stored() const {
  const std::scoped_lock lock(mutex_);
  if (stored_) return *stored_;
  Lists lists;
  if (!files_.has("labels")) return stored_.emplace();
  files_.expect_checksum("labels", checksum_of(section_.bytes()), files_.section("labels").checksum);
  Bytes rest = section_.bytes().first(files_.section("labels").bytes);
  const auto take = [&](std::uint64_t count, std::size_t each) {
    if (count > rest.size() / each || round_up(count * each, 8) > rest.size())
      files_.damaged("labels", "it ends early");
    return std::exchange(rest, rest.subspan(round_up(count * each, 8))).data();
  };
  while (!rest.empty()) {
    const auto [length, count] = load<std::array<std::uint64_t, 2>>(take(2, sizeof(std::uint64_t)));
    const std::string_view label(reinterpret_cast<const char*>(take(length, 1)), length);
    lists[label] = {reinterpret_cast<const VectorId*>(take(count, sizeof(VectorId))), count};
  }
  return stored_.emplace(std::move(lists));
}

IdSet Labels::ids_with(std::string_view label, const Delta& delta) const {
  const auto found = stored().find(label);
  return updated(found == stored().end() ? std::span<const VectorId>() : found->second, delta, lists_of(delta)[label]);
}

void Labels::rewrite(SegmentWriter& segment, const Delta& delta) const {
  if (!exist(delta)) return;
  Lists all = stored();
  IdsByLabel fresh = lists_of(delta);
  for (const auto& entry : fresh) all.try_emplace(entry.first);
  SectionWriter section = segment.begin("labels", Home::kDisk);
  for (const auto& [label, ids] : all) append_list(section, label, updated(ids, delta, fresh[label]));
  segment.add(section);
}

}  // namespace tiervec
