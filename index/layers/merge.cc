#include "index/layers/merge.h"

#include <algorithm>
#include <cstring>

#include "index/layers/attributes.h"
#include "index/layers/stopped_merge.h"
#include "index/recall/curve_writer.h"
#include "index/recall/heat_trial.h"

namespace tiervec {
namespace {

/// A run is small, is soon merged again, and is searched with more effort for its size than the base. So its graph is a
/// cheap one.
constexpr std::size_t kMostRunDegree = 32;
constexpr std::size_t kMostRunEffort = 32;

/// What the parts from `first` on do to those before them.
class Changes {
 public:
  Changes(const StoredIndex& index, std::size_t first, const SegmentWriter& scratch, const ThreadPool& pool)
      : source_(index.shape_of(0)) {
    constexpr std::size_t kMostInDram = 64 << 20;
    const std::size_t bytes = index.manifest().vector_bytes();
    const std::size_t layers = index.layers().size();
    std::size_t most = 0;
    for (std::size_t part = first; part < index.parts(); ++part) {
      most += part < layers ? index.layers()[part]->count() : index.memtables()[part - layers].count();
    }
    vectors_ = Table<std::byte>(most * bytes <= kMostInDram ? Mapping::anonymous(most * bytes)
                                                            : Mapping::scratch(scratch.scratch(), most * bytes));

    // Each hidden id stands for one vector. Those that are not for a vector met here are for one of an older part.
    std::vector<VectorId> hidden;
    std::vector<VectorId> dead;
    const PageWindow window;
    for (std::size_t part = first; part < index.parts(); ++part) {
      const auto take = [&](VectorId id, const std::byte* vector) {
        if (index.is_hidden(id, part)) return dead.push_back(id);
        if (ids_.size() == most) index.segments()[0].damaged("manifest", "a run counts fewer vectors than it stores");
        std::memcpy(&vectors_[ids_.size() * bytes], vector, bytes);
        ids_.push_back(id);
      };
      const Memtable* memtable = part < layers ? nullptr : &index.memtables()[part - layers];
      std::ranges::copy(memtable != nullptr ? memtable->hidden() : index.layers()[part]->hidden(),
                        std::back_inserter(hidden));
      if (memtable != nullptr) {
        memtable->for_each([&](const Memtable::Row& row) {
          pool.pace();
          take(row.id, row.vector);
        });
      } else if (index.layers()[part]->has_index()) {
        index.type().for_each_vector(index.layers()[part]->segments()[0], index.settings(), {.pool = pool}, take);
      }
    }
    std::ranges::sort(hidden);
    std::ranges::sort(dead);
    std::ranges::set_difference(hidden, dead, std::back_inserter(hidden_));
    source_.vectors.data = vectors_.all().data();
    source_.vectors.count = ids_.size();
    source_.ids = ids_;
  }

  const Source& added() const { return source_; }
  /// They rise.
  const std::vector<VectorId>& hidden() const { return hidden_; }

  /// For each segment of the layer just before these parts.
  std::vector<Delta> deltas(const StoredIndex& index, const Layer& layer, const ThreadPool& pool) const {
    std::vector<Delta> deltas(layer.segments().size());
    const std::vector<std::uint16_t> shard_of = layer.shard_map().assign(source_, pool);
    for (std::size_t row = 0; row < ids_.size(); ++row)
      deltas[shard_of[row]].added.push_back({ids_[row], row_of(source_.vectors, row)});
    for (const SegmentFiles& files : layer.segments()) {
      Delta& delta = deltas[files.number()];
      std::ranges::sort(delta.added, {}, &Delta::Added::id);
      if (!layer.is_run() && deltas.size() == 1) {
        delta.hidden = hidden_;
      } else if (const IdIndex* ids = layer.id_index(files.number())) {
        std::ranges::copy_if(hidden_, std::back_inserter(delta.hidden),
                             [&](VectorId id) { return ids->find(id) != kNoNode; });
      } else if (!hidden_.empty()) {
        index.type().for_each_vector(files, index.settings(), {.pool = pool},
                                     [&](VectorId id, const std::byte* /*vector*/) {
                                       if (std::ranges::binary_search(hidden_, id)) delta.hidden.push_back(id);
                                     });
        std::ranges::sort(delta.hidden);
      }
    }
    return deltas;
  }

 private:
  Table<std::byte> vectors_;
  std::vector<VectorId> ids_;
  std::vector<VectorId> hidden_;
  Source source_;
};

Settings settings_of_run(Settings settings) {
  if (settings.kind == IndexKind::kGraph) {
    settings.apply({{"planner", "false"},
                    {"degree", std::to_string(std::min(settings.graph.degree, kMostRunDegree))},
                    {"build_effort", std::to_string(std::min(settings.graph.build_effort, kMostRunEffort))}});
  }
  return settings;
}

}  // namespace

LabelMerge labels_from(const StoredIndex& index, std::size_t first) {
  LabelMerge labels;
  for (std::size_t part = first; part < index.parts(); ++part) {
    const auto is_live = [&index, part](VectorId id) { return !index.is_hidden(id, part); };
    if (part < index.layers().size()) {
      labels.add(index.layers()[part]->labels(), is_live);
    } else if (const Memtable& memtable = index.memtables()[part - index.layers().size()]; memtable.has_labels()) {
      memtable.for_each([&](const Memtable::Row& row) {
        if (is_live(row.id)) labels.add(row.id, row.labels);
      });
    }
  }
  return labels;
}

std::vector<SegmentEntry> merge_into_base(const StoredIndex& index, const MergeContext& context) {
  const Layer& base = index.base();
  const Settings& settings = context.settings;
  // An index that has grown or shrunk must still be merged, even if its budget no longer holds the least. A lone
  // segment may have changed in place, which no delta shows.
  const bool is_merge = context.writing != Writing::kRelayout;
  const MemoryBudget memory = is_merge ? index.memory_budget(settings).lenient() : index.memory_budget(settings);
  const bool keeps_untouched = is_merge && base.segments().size() > 1;
  const Changes changes(index, 1, context.segment(0), context.pool);
  const std::vector<Delta> deltas = changes.deltas(index, base, context.pool);
  const QuerySplit split(context.queries.view());

  std::vector<SegmentEntry> entries;
  for (const SegmentFiles& files : base.segments()) {
    const Delta& delta = deltas[files.number()];
    SegmentWriter segment = context.segment(files.number());
    if (keeps_untouched && delta.size() == 0) {
      segment.entry() = files.entry();
    } else {
      segment.entry().count = files.count() - delta.hidden.size() + delta.added.size();
      const Workspace workspace =
          workspace_for(context.writing, index.shape_of(segment.entry().count), settings, memory, segment);
      if (is_merge && workspace.is_bounded() && index.memtables().empty()) remember_merge(index, segment);
      const WriteContext writing{settings, memory, context.pool, segment, workspace, split.for_fitting()};
      index.type().rewrite(files, index.settings(), delta, writing);
      renew_recall_curve(index.type(), files, split.for_measuring(), delta.size(), context.writing == Writing::kMerge,
                         writing);
      add_heat(index.type(), index.shape_of(segment.entry().count), writing);
      copy_attributes(index, segment, context.pool);
    }
    if (files.number() == 0) {
      base.shard_map().write(segment);
      labels_from(index, 0).write(segment);
      context.queries.rewrite(segment);
    }
    entries.push_back(segment.entry());
  }
  return entries;
}

std::optional<SegmentEntry> merge_into_run(const StoredIndex& index, std::size_t first, const MergeContext& context) {
  SegmentWriter segment = context.segment(0);
  const Layer* oldest =
      first < index.layers().size() && index.layers()[first]->has_index() ? index.layers()[first].get() : nullptr;
  const Changes changes(index, oldest != nullptr ? first + 1 : first, segment, context.pool);
  std::size_t count = changes.added().vectors.count;
  std::vector<VectorId> hidden = changes.hidden();
  Delta delta;
  if (oldest != nullptr) {
    delta = std::move(changes.deltas(index, *oldest, context.pool)[0]);
    count += oldest->count() - delta.hidden.size();
    hidden = either(both({hidden}, {delta.hidden, true}), {oldest->hidden()}).listed;
  }
  if (count == 0 && hidden.empty()) return std::nullopt;

  segment.entry().count = count;
  if (count > 0) {
    const Settings settings = settings_of_run(context.settings);
    const MemoryBudget memory = index.memory_budget(settings).share(count, index.count());
    const Workspace workspace = workspace_for(Writing::kMerge, index.shape_of(count), settings, memory, segment);

    const WriteContext writing{settings, memory, context.pool, segment, workspace, context.queries.view()};
    oldest != nullptr ? index.type().rewrite(oldest->segments()[0], settings, delta, writing)
                      : index.type().build(changes.added(), writing);
    labels_from(index, first).write(segment);
    copy_attributes(index, segment, context.pool);
  }
  if (!hidden.empty()) {
    SectionWriter section = segment.begin("hidden", Home::kDisk, kPageBytes);
    section.append(bytes_of(hidden));
    segment.add(section);
  }
  return segment.entry();
}

}  // namespace tiervec
