// Builds a new index from what is sound in a damaged one.

#include <algorithm>
#include <cstring>
#include <deque>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "index/attributes/given_attributes.h"
#include "index/backup.h"
#include "index/layers/salvaged_attributes.h"
#include "index/layers/stored_index.h"
#include "index/planner/design_planner.h"
#include "index/segment/id_map.h"
#include "index/shard/query_sample.h"

namespace tiervec {
namespace {

/// The live vectors of a damaged index that can still be read.
class Salvage {
 public:
  Salvage(const StoredIndex& index, const Path& scratch)
      : index_(index),
        attributes_(index),
        bytes_(index.manifest().vector_bytes()),
        most_(index.count()),
        vectors_(Mapping::scratch(scratch, most_ * bytes_)) {
    const PageWindow window;
    const bool has_string_ids = number_of_string_ids(index.schema()).has_value();
    const auto take = [&](VectorId id, const std::byte* vector) {
      if (has_string_ids) {
        std::string name = attributes_.string_id(id);
        if (name.empty()) return lost_.push_back(id);
        string_ids_.push_back(std::move(name));
      }
      if (ids_.size() == most_) fail("the index is damaged: it holds more vectors than its manifest counts");
      std::memcpy(&vectors_[ids_.size() * bytes_], vector, bytes_);
      ids_.push_back(id);
    };
    for (std::size_t part = 0; part < index.layers().size(); ++part) {
      for (const SegmentFiles& files : index.layers()[part]->segments()) {
        if (files.count() > 0) save(files, part, take);
      }
    }
    index.for_each_vector(index.layers().size(), {OnDamage::kSkip}, take);
    lost_ = IdSet::of(lost_).listed;
    if (const std::size_t unnamed = most_ - std::min(most_, ids_.size() + lost_.size()); unnamed > 0) {
      note(fmt::format("{} vectors are lost whose ids are lost too", unnamed));
    }
  }

  VectorView vectors() const {
    return {vectors_.all().data(), ids_.size(), index_.manifest().dimension, index_.manifest().type};
  }
  const std::vector<VectorId>& ids() const { return ids_; }
  const std::vector<std::string>& string_ids() const { return string_ids_; }
  std::vector<Column> attributes() const { return attributes_.columns(ids_); }
  const std::vector<VectorId>& lost() const { return lost_; }

  /// With some labels missing, NOT would let through what it should keep out. So it gives all of them or none.
  std::vector<std::string> labels() const {
    try {
      std::deque<Labels> of_layers;
      LabelMerge all;
      bool exist = index_.memtables()[0].has_labels();
      for (std::size_t part = 0; part < index_.layers().size(); ++part) {
        all.add(of_layers.emplace_back(index_.layers()[part]->segments()[0]),
                [this, part](VectorId id) { return !index_.is_hidden(id, part); });
        exist |= of_layers.back().exist();
      }
      if (!exist) return {};
      index_.memtables()[0].for_each([&](const Memtable::Row& row) { all.add(row.id, row.labels); });
      const IdMap rows(ids_);
      std::vector<std::string> texts(ids_.size());
      all.for_each([&](std::string_view label, std::span<const VectorId> ids) {
        for (const VectorId id : ids) {
          if (const NodeId row = rows.find(id); row != kNoNode) texts[row].append(label).push_back(',');
        }
      });
      return texts;
    } catch (const Error& error) {
      note(fmt::format("the new index has no labels, since {}", error.what()));
      return {};
    }
  }

 private:
  void save(const SegmentFiles& files, std::size_t part, const StoredIndex::Visit& take) {
    const std::size_t before = ids_.size();
    std::size_t seen = 0;
    try {
      index_.type().for_each_vector(files, index_.settings(), {OnDamage::kSkip},
                                    [&](VectorId id, const std::byte* vector) {
                                      ++seen;
                                      if (!index_.is_hidden(id, part)) take(id, vector);
                                    });
    } catch (const Error& error) {
      note(error.what());
    }
    if (seen == files.count()) return;
    const IdSet saved = IdSet::of(std::span(ids_).subspan(before));
    const auto judge = [&](VectorId id) {
      if (id != kNoId && !saved.contains(id) && !index_.is_hidden(id, part)) lost_.push_back(id);
    };
    try {
      if (const std::unique_ptr<IdIndex> ids = IdIndex::of(files)) {
        for (std::size_t rank = 0; rank < ids->size(); ++rank) judge(ids->id(rank));
      } else if (files.has("ids")) {
        const Resident by_place = files.load("ids");
        std::ranges::for_each(by_place.as<VectorId>(), judge);
      }
    } catch (const Error& error) {
      note(error.what());
    }
  }

  const StoredIndex& index_;
  SalvagedAttributes attributes_;
  std::size_t bytes_;
  std::size_t most_;
  Table<std::byte> vectors_;
  std::vector<VectorId> ids_;
  std::vector<std::string> string_ids_;
  std::vector<VectorId> lost_;
};

}  // namespace

std::vector<VectorId> repair(const Path& from, const Path& to, const LayoutOptions& options) {
  require_another(from, to);
  const FilePin pin(from);
  const StoredIndex index = StoredIndex::salvage(from);
  const DesignPlanner planner(options, index.shape_of(index.count()), index.settings());
  std::optional<Salvage> saved;
  {
    const IndexWriter writer(to);
    saved.emplace(index, writer.segment(0).scratch());
  }
  if (saved->ids().empty() && index.count() > 0)
    fail("no vector of {} can be saved; restore the index or build it again", from.string());
  const std::vector<std::string> labels = saved->labels();
  std::optional<QuerySample> queries;
  try {
    queries.emplace(index.segments()[0]);
  } catch (const Error& error) {
    note(fmt::format("the new index is not fitted to a sample of queries, since {}", error.what()));
  }
  const Options chosen = planner.choose({saved->vectors(), index.manifest().metric}).settings.all();
  BuildOptions building{
      {chosen.at("for"), "", chosen, options.threads, options.progress}, index.manifest().metric, saved->ids(), labels};
  if (queries && queries->view().count > 0) building.queries = queries->view();
  const std::vector<Column> attributes = saved->attributes();
  building.string_ids = saved->string_ids();
  building.attributes = attributes;
  for (const Column& column : attributes) building.schema[column.name] = types_in(index.schema()).at(column.name);
  build(saved->vectors(), to, building);
  return saved->lost();
}

}  // namespace tiervec
