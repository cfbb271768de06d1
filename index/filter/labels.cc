#include "index/filter/labels.h"

#include <algorithm>
#include <array>
#include <set>

#include "core/base/names.h"
#include "core/io/text/text.h"
#include "index/attributes/key_sorter.h"

namespace tiervec {
namespace {

void append_label(SectionWriter& section, std::string_view label, std::span<const VectorId> ids) {
  section.append(bytes_of(std::array<std::uint64_t, 2>{label.size(), ids.size()}));
  section.append(bytes_of(label));
  section.pad_to(sizeof(VectorId));
  section.append(bytes_of(ids));
}

}  // namespace

void for_each_label(std::string_view labels, const std::function<void(std::string_view)>& visit) {
  for (const std::string_view label : split(labels, ',')) {
    if (!trim(label).empty()) visit(trim(label));
  }
}

std::string plain_labels(std::string_view labels) {
  std::set<std::string_view> distinct;
  for_each_label(labels, [&](std::string_view label) { distinct.insert(label); });
  std::string text;
  for (const std::string_view label : distinct) text.append(text.empty() ? "" : ",").append(label);
  return text;
}

bool has_label_in(std::string_view labels, std::string_view label) {
  bool is_found = false;
  for_each_label(labels, [&](std::string_view own) { is_found |= own == label; });
  return is_found;
}

void validate_labels(const RowData& rows, std::size_t count) {
  if (rows.labels && rows.labels->size() != count) {
    refuse("there are labels for {} vectors, but there are {} vectors", rows.labels->size(), count);
  }
}

void Labels::write(SegmentWriter& segment, const Source& source, const Values& labels) {
  KeySorter sorter(segment);
  for (std::size_t row = 0; row < labels.size(); ++row)
    for_each_label(text_at(labels, row), [&](std::string_view label) { sorter.add(label, source.id_of(row)); });
  SectionWriter section = segment.begin("labels", Home::kDisk);
  std::string current;
  std::vector<VectorId> ids;
  sorter.for_each([&](std::string_view label, std::uint64_t tag, bool is_new) {
    if (is_new && !ids.empty()) append_label(section, current, std::exchange(ids, {}));
    if (is_new) current = label;
    if (const auto id = static_cast<VectorId>(tag); ids.empty() || ids.back() != id) ids.push_back(id);
  });
  if (!ids.empty()) append_label(section, current, ids);
  segment.add(section);
}

Labels::Labels(const SegmentFiles& files) : files_(files) {
  if (files.has("labels")) section_.emplace(File::open(files.file("labels").path));
}

void Labels::touch(const void* address) const {
  if (section_) section_->touch(static_cast<const std::byte*>(address) - section_->bytes().data());
}

const Labels::Lists& Labels::stored() const {
  const MutexLock lock(mutex_);
  if (stored_) return *stored_;
  Lists lists;
  if (!section_) return stored_.emplace();
  Checksum checksum;
  for (Bytes left = section_->bytes(); !left.empty(); left = left.subspan(kPageBytes)) {
    touch(left.data());
    checksum.add(left.first(kPageBytes));
  }
  files_.expect_checksum("labels", checksum.value(), files_.section("labels").checksum);
  Bytes rest = section_->bytes().first(files_.section("labels").bytes);
  const auto take = [&](std::uint64_t count, std::size_t each) {
    if (count > rest.size() / each || round_up(count * each, 8) > rest.size())
      files_.damaged("labels", "it ends early");
    return std::exchange(rest, rest.subspan(round_up(count * each, 8))).data();
  };
  while (!rest.empty()) {
    touch(rest.data());
    const auto [length, count] = load<std::array<std::uint64_t, 2>>(take(2, sizeof(std::uint64_t)));
    const std::string_view label(reinterpret_cast<const char*>(take(length, 1)), length);
    lists[label] = {reinterpret_cast<const VectorId*>(take(count, sizeof(VectorId))), count};
  }
  return stored_.emplace(std::move(lists));
}

const Relabelled& Labels::relabelled() const {
  static const Relabelled none;
  return files_.journal() != nullptr ? files_.journal()->relabelled() : none;
}

IdSet Labels::ids_with(std::string_view label) const {
  IdSet kept;
  const Lists& lists = stored();
  if (const auto found = lists.find(label); found != lists.end()) {
    std::ranges::copy_if(found->second, std::back_inserter(kept.listed), [&](const VectorId& id) {
      touch(&id);
      return !relabelled().contains(id);
    });
  }
  std::vector<VectorId> fresh;
  for (const auto& [id, labels] : relabelled()) {
    if (has_label_in(labels, label)) fresh.push_back(id);
  }
  return fresh.empty() ? kept : either(std::move(kept), IdSet::of(fresh));
}

const Labels::ById& Labels::by_id() const {
  const Lists& lists = stored();
  const MutexLock lock(mutex_);
  if (by_id_) return *by_id_;
  ById pairs;
  for (const auto& [label, ids] : lists) {
    for (const VectorId& id : ids) {
      touch(&id);
      pairs.emplace_back(id, &label);
    }
  }
  std::ranges::stable_sort(pairs, {}, &ById::value_type::first);
  return by_id_.emplace(std::move(pairs));
}

std::string Labels::of(VectorId id) const {
  constexpr std::size_t kMostSearchedLabels = 32;
  std::string text;
  const auto add = [&](std::string_view label) { text.append(text.empty() ? "" : ",").append(label); };
  if (const auto found = relabelled().find(id); found != relabelled().end()) return found->second;
  if (stored().size() > kMostSearchedLabels) {
    const ById& pairs = by_id();
    auto pair = std::ranges::lower_bound(pairs, id, {}, &ById::value_type::first);
    for (; pair != pairs.end() && pair->first == id; ++pair) add(*pair->second);
    return text;
  }
  const auto touched = [&](const VectorId& stored_id) {
    touch(&stored_id);
    return stored_id;
  };
  for (const auto& [label, ids] : stored()) {
    if (std::ranges::binary_search(ids, id, {}, touched)) add(label);
  }
  return text;
}

void LabelMerge::add(const Labels& labels, std::function<bool(VectorId)> keeps) {
  has_labels_ |= labels.exist();
  for (const auto& entry : labels.stored()) fresh_.try_emplace(entry.first);
  for (const auto& [id, text] : labels.relabelled()) {
    if (keeps(id)) add(id, text);
  }
  sources_.emplace_back(&labels, std::move(keeps));
}

void LabelMerge::add(VectorId id, std::string_view labels) {
  has_labels_ = true;
  for_each_label(labels, [&](std::string_view label) { fresh_[label].push_back(id); });
}

void LabelMerge::for_each(const std::function<void(std::string_view, std::span<const VectorId>)>& visit) const {
  for (const auto& [label, fresh] : fresh_) {
    std::vector<VectorId> ids = fresh;
    for (const auto& [labels, keeps] : sources_) {
      const auto found = labels->stored().find(label);
      if (found == labels->stored().end()) continue;
      for (const VectorId id : found->second) {
        if (!labels->relabelled().contains(id) && keeps(id)) ids.push_back(id);
      }
    }
    if (!ids.empty()) visit(label, IdSet::of(ids).listed);
  }
}

void LabelMerge::write(SegmentWriter& segment) const {
  if (!has_labels_) return;
  SectionWriter section = segment.begin("labels", Home::kDisk);
  for_each([&](std::string_view label, std::span<const VectorId> ids) { append_label(section, label, ids); });
  segment.add(section);
}

}  // namespace tiervec
