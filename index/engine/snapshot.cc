#include "index/engine/snapshot.h"

#include <algorithm>

#include "index/layers/attributes.h"

namespace tiervec {

Stack::Stack(Layers layers, const Manifest& index, std::size_t in_flight)
    : layers_(std::move(layers)),
      vectors_{.dimension = index.dimension, .type = index.type, .metric = index.metric},
      in_flight_(in_flight == 0 ? layers_[0]->tiers().queries_in_flight(layers_[0]->shape()) : in_flight) {
  constexpr std::uint32_t kHandOverNs = 20'000;
  for (const auto& layer : layers_) {
    first_devices_.push_back(devices_.size());
    if (!layer) continue;
    std::ranges::copy(layer->tiers().devices(), std::back_inserter(devices_));
    shape_ = widest(shape_, layer->shape());
  }
  has_slow_reads_ = in_flight_ > 1 && std::ranges::any_of(devices_, [](const Device* device) {
                      return device->traits().typical_latency_ns >= kHandOverNs;
                    });
}

Searcher& Stack::searcher(std::size_t layer, std::size_t shard, QueryScratch& scratch, ReadStream& stream) const {
  stream.use_devices_from(first_devices_[layer]);
  std::unique_ptr<Searcher>& searcher = scratch.searchers[layer][shard];
  if (!searcher) searcher = layers_[layer]->segment(shard)->make_searcher();
  return *searcher;
}

std::unique_ptr<Worker> Stack::make_worker(std::size_t most_fibers) const {
  return std::make_unique<Worker>(devices_, shape_, std::min(in_flight_, most_fibers), layers_[0]->settings().loads);
}

std::unique_ptr<ScratchSpace> Stack::make_scratch() const {
  auto scratch = std::make_unique<QueryScratch>(vectors_);
  for (const auto& layer : layers_) scratch->searchers.emplace_back(layer ? layer->shards() : 0);
  return scratch;
}

Snapshot::Snapshot(StoredIndex stored, const Opening& opening, const Snapshot* earlier,
                   const std::shared_ptr<OpenLayer>& opened)
    : stored_(std::move(stored)) {
  Stack::Layers known = earlier != nullptr ? earlier->stack_->layers() : Stack::Layers();
  known.push_back(opened);
  Stack::Layers layers;
  for (const auto& layer : stored_.layers()) {
    const auto found = std::ranges::find_if(known, [&](const auto& open) { return open && open->is(*layer); });
    if (found != known.end()) {
      layers.push_back(*found);
    } else if (layer->is_run() && (!layer->has_index() || !communicator().leads())) {
      layers.emplace_back();
    } else {
      layers.push_back(
          std::make_shared<OpenLayer>(layer, stored_, opening, layers.empty() ? nullptr : layers[0].get()));
    }
  }
  const bool is_same = earlier != nullptr && layers == earlier->stack_->layers();
  stack_ = is_same ? earlier->stack_
                   : std::make_shared<Stack>(std::move(layers), stored_.manifest(), opening.options.in_flight);
}

std::optional<Snapshot::Location> Snapshot::locate(VectorId id) const {
  const std::size_t layers = stored_.layers().size();
  for (std::size_t part = stored_.parts(); part-- > layers;) {
    const Memtable& memtable = stored_.memtables()[part - layers];
    if (const NodeId row = memtable.find(id); row != kNoNode) return Location{part, {0, row}};
    if (memtable.hides(id)) return std::nullopt;
  }
  for (std::size_t part = layers; part-- > 0;) {
    const OpenLayer* layer = stack_->layers()[part].get();
    if (const auto place = layer != nullptr ? layer->find(id) : std::nullopt) return Location{part, *place};
    if (stored_.layers()[part]->hides(id)) return std::nullopt;
  }
  return std::nullopt;
}

std::string Snapshot::labels_of(VectorId id, const Location& location) const {
  const std::size_t layers = stored_.layers().size();
  if (location.part < layers) return stored_.layers()[location.part]->labels().of(id);
  return stored_.memtables()[location.part - layers].store()[location.at.place].labels;
}

void Snapshot::describe_answers(std::span<const std::string> names, Results& results) const {
  const auto table_of = [&](std::size_t layer, std::size_t shard) {
    const OpenLayer* open = stack_->layers()[layer].get();
    return open != nullptr ? open->attributes(shard) : stored_.layers()[layer]->attributes(shard);
  };
  tiervec::describe_answers(stored_, names, table_of, results);
}

VectorId Snapshot::largest_id() const {
  VectorId largest = kNoId;
  for (const auto& layer : stack_->layers()) largest = std::max(largest, layer ? layer->largest_id() : kNoId);
  for (const Memtable& memtable : stored_.memtables()) largest = std::max(largest, memtable.largest_id());
  return largest;
}

Info Snapshot::info() const {
  Info info = stored_.info();
  std::uint64_t held = 0;
  for (const auto& layer : stack_->layers()) {
    if (!layer) continue;
    info.lookup_bytes += layer->lookup_bytes();
    held += layer->held_bytes();
  }
  info.delta_bytes += held;
  info.dram_bytes += held + info.lookup_bytes + base().tiers().cache_bytes();
  return info;
}

}  // namespace tiervec
