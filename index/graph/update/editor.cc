#include "index/graph/update/editor.h"

#include <array>

#include "core/math/sample.h"
#include "core/quantization/code_trial.h"
#include "index/graph/update/slot_planner.h"
#include "index/graph/update/update_searcher.h"
#include "index/segment/id_map.h"
#include "runtime/worker.h"

namespace tiervec {
namespace {

constexpr std::size_t kFibers = 32;
constexpr std::size_t kThrottledFibers = 1;
constexpr std::size_t kLeastForThread = 32;  // inserts or deletes
constexpr std::size_t kLeastCount = 256;     // fewer vectors train poor codes, and are quickly written again

// How many edges replace one into a deleted node, and one out of it. A node is found by the edges that lead to it, and
// pruning drops many of the new ones.
constexpr std::size_t kReplacementsOfEdgeIn = 3;
constexpr std::size_t kReplacementsOfEdgeOut = 6;
/// Distances between codes are rough, so an edge must be covered by this much more than in a build to be dropped.
constexpr float kAlphaSlack = 1.15F;

/// A node that is being inserted or deleted, and what the search for it found.
struct PendingNode {
  NodeId node = kNoNode;
  std::vector<float> point;
  std::vector<NodeId> near;
};

/// One thread's means of searching.
struct UpdateWorker {
  Worker worker;
  std::array<std::unique_ptr<UpdateSearcher>, kFibers> searchers;

  UpdateWorker(const StoredGraph& graph, const Tiers& tiers) : worker(tiers.devices(), graph.stream_shape(), kFibers) {}
};

/// The edges that take the place of a deleted node's.
struct EdgeRepair {
  std::vector<NodeId> sources;  ///< The nodes that led to it.
  std::vector<std::pair<NodeId, NodeId>> edges;
};

class GraphEditor final : public Editor {
 public:
  GraphEditor(const StoredGraph& graph, const SegmentFiles& files, const Tiers& tiers)
      : graph_(graph),
        files_(files),
        ids_(files.load("ids").as<VectorId>()),
        slots_(*graph.layout.slotted()),
        entry_nodes_(graph.entry.nodes.begin(), graph.entry.nodes.end()),
        tiers_(tiers),
        decode_(graph.codes.quantizer().make_decoder()) {
    files.expect_bytes("ids", graph.layout.format().list.places * sizeof(VectorId));
  }

  std::optional<Commit> plan(std::span<const VectorId> removed, const Source& added, const ThreadPool& pool,
                             bool throttled) override {
    const std::size_t count = files_.count();
    const bool is_sparse = count + added.vectors.count - removed.size() < graph_.layout.format().list.places / 4;
    if (count < kLeastCount || added.vectors.count > slots_.room() || removed.size() > count / 4 || is_sparse ||
        encodes_badly(added)) {
      return std::nullopt;
    }
    PendingEdits edits(graph_, decode_);
    Commit commit{.count_change = std::ssize(added.ids) - std::ssize(removed)};
    std::vector<PendingNode> deleted = delete_ids(removed, edits, commit);
    std::vector<PendingNode> inserted = store_vectors(added, edits, commit);
    const std::size_t fibers = throttled ? kThrottledFibers : kFibers;
    std::vector<EdgeRepair> repairs(deleted.size());
    run(deleted.size(), pool, fibers, [&](std::size_t i, UpdateSearcher& searcher, ReadStream& stream) {
      PendingNode& pending = deleted[i];
      edits.list(pending.node, stream);
      pending.near = searcher.explore(pending.point, {&pending.node, 1}, half_effort(), half_effort(), edits, stream);
    });
    pool.run("", deleted.size(), 1, [&](std::size_t i, std::size_t /*end*/, std::size_t /*worker*/) {
      repairs[i] = repair(deleted[i], edits);
    });
    run(inserted.size(), pool, fibers, [&](std::size_t i, UpdateSearcher& searcher, ReadStream& stream) {
      inserted[i].near = choose_neighbours(inserted, i, searcher, edits, stream);
    });
    for (const EdgeRepair& repair : repairs) {
      for (const NodeId node : repair.sources) edits.touch(node);
      for (const auto& [from, to] : repair.edges) edits.add_edge(from, to);
    }
    run(1, pool, 1, [&](std::size_t /*only*/, UpdateSearcher& /*searcher*/, ReadStream& stream) {
      for (const PendingNode& pending : inserted) link(pending, edits, stream);
    });
    edits.prune_lists(rule(), pool);
    store_lists(edits, commit);
    return commit;
  }

 private:
  PruneRule rule() const { return {graph_.layout.format().list.max_degree, kAlphaSlack * graph_.build.alpha}; }

  /// Reads are what an update costs, and the far half of a build's candidates are met without being expanded.
  std::size_t half_effort() const { return std::max(graph_.build.effort / 2, rule().degree); }

  /// Such rows wait in the delta, where they are found exactly, until a merge trains the codes again.
  bool encodes_badly(const Source& added) const {
    constexpr double kMuchWorse = 8;
    constexpr std::size_t kFewestJudged = 16;  // one odd row says nothing of those to come
    if (added.vectors.count < kFewestJudged || !files_.has_fact("codes_distortion")) return false;
    const double usual = files_.entry().facts.at("codes_distortion");
    return distortion(graph_.codes.quantizer(), decode_, added.vectors, added.metric) > kMuchWorse * usual;
  }

  template <typename Job>
  void run(std::size_t count, const ThreadPool& pool, std::size_t fibers, Job job) {
    const std::size_t threads = std::min(pool.threads(), divide_up(count, kLeastForThread));
    while (workers_.size() < threads) workers_.push_back(std::make_unique<UpdateWorker>(graph_, tiers_));
    Batch batch{count};
    pool.run("", threads, 1, [&](std::size_t thread, std::size_t /*end*/, std::size_t /*worker*/) {
      UpdateWorker& update_worker = *workers_[thread];
      const auto with_searcher = [&](std::size_t i, std::size_t fiber, ReadStream& stream) {
        if (!update_worker.searchers[fiber]) update_worker.searchers[fiber] = std::make_unique<UpdateSearcher>(graph_);
        job(i, *update_worker.searchers[fiber], stream);
      };
      const RunReport report = update_worker.worker.run(batch, with_searcher, fibers);
      if (!report.failures.empty()) throw Error(report.failures.begin()->second);
    });
  }

  void set_id(NodeId node, VectorId id, Commit& commit) const {
    commit.patches["ids"].put(node * sizeof id, bytes_of(std::array{id}));
  }

  std::vector<PendingNode> delete_ids(std::span<const VectorId> ids, PendingEdits& edits, Commit& commit) {
    std::vector<PendingNode> deleted;
    for (const VectorId id : ids) {
      const NodeId node = ids_.find(id);
      ids_.set(id, kNoNode);
      set_id(node, kNoId, commit);
      if (entry_nodes_.contains(node)) {
        // Searches start here, so it keeps its place and its edges, and only loses its id.
        const std::uint64_t offset = graph_.vectors.table->record_of(node).offset;
        commit.patches["vectors"].put(offset + graph_.layout.format().vector.vector_bytes, bytes_of(std::array{kNoId}));
        continue;
      }
      edits.load_point(node, deleted.emplace_back(PendingNode{node, std::vector<float>(graph_.dimension)}).point);
      edits.remove(node);
      slots_.release(node);
    }
    return deleted;
  }

  std::vector<PendingNode> store_vectors(const Source& added, PendingEdits& edits, Commit& commit) {
    const VectorRecord& format = graph_.layout.format().vector;
    std::vector<PendingNode> inserted(added.vectors.count);
    std::vector<std::byte> record(format.bytes());
    for (std::size_t row = 0; row < inserted.size(); ++row) {
      const NodeId node = inserted[row].node = slots_.take_node();
      inserted[row].point.resize(graph_.dimension);
      load_row(added.vectors, row, added.metric, inserted[row].point);
      edits.add(node, inserted[row].point);
      ids_.set(added.ids[row], node);
      set_id(node, added.ids[row], commit);
      format.write(row_of(added.vectors, row), added.ids[row], record.data());
      commit.patches["vectors"].put(graph_.vectors.table->record_of(node).offset, record);
    }
    for (const Codes* codes : std::array<const Codes*, 2>{&graph_.codes, graph_.filter_codes.get()}) {
      if (codes == nullptr) continue;
      const std::size_t bytes = codes->quantizer().code_bytes();
      std::vector<std::byte> encoded(inserted.size() * bytes);
      codes->quantizer().encode(added.vectors, encoded.data());
      for (std::size_t row = 0; row < inserted.size(); ++row) {
        commit.patches[codes->section()].put(inserted[row].node * bytes, Bytes(encoded).subspan(row * bytes, bytes));
      }
    }
    return inserted;
  }

  /// The nearest candidates decide most of a list, so only their vectors are read; codes stand in for the rest.
  std::vector<NodeId> choose_neighbours(std::span<const PendingNode> inserted, std::size_t i, UpdateSearcher& searcher,
                                        PendingEdits& edits, ReadStream& stream) const {
    const std::size_t dimension = graph_.dimension;
    const std::span<const float> origin = inserted[i].point;
    std::vector<NodeId> nodes = searcher.explore(origin, {}, half_effort(), graph_.build.effort, edits, stream);
    std::erase_if(nodes, [&](NodeId node) { return !edits.is_live(node); });
    const std::size_t exact = std::min(nodes.size(), rule().degree / 4);
    std::vector<Candidate> earlier(i);  // no search can find those of its own batch
    for (std::size_t j = 0; j < i; ++j)
      earlier[j] = {PendingEdits::distance(origin, inserted[j].point), inserted[j].node};
    const std::size_t taken = std::min(i, rule().degree / 2);
    std::partial_sort(earlier.begin(), earlier.begin() + static_cast<std::ptrdiff_t>(taken), earlier.end());

    std::vector<float> points((nodes.size() + taken) * dimension);
    const auto point = [&](std::size_t j) { return std::span(points).subspan(j * dimension, dimension); };
    read_points(Nodes(nodes).first(exact), points, stream);
    for (std::size_t j = exact; j < nodes.size(); ++j) edits.load_point(nodes[j], point(j));
    const float reach = nodes.size() > exact ? PendingEdits::distance(origin, point(nodes.size() - 1)) : INFINITY;
    for (const auto& [distance, node] : std::span(earlier).first(taken)) {
      if (distance > reach) break;
      edits.load_point(node, point(nodes.size()));
      nodes.push_back(node);
    }
    nodes = PendingEdits::choose(origin, nodes, points, rule());
    edits.fetch_lists(nodes, stream);
    return nodes;
  }

  void read_points(Nodes nodes, std::span<float> points, ReadStream& stream) const {
    const PlacedTable& vectors = graph_.vectors;
    const std::uint32_t bytes = vectors.table->format().most_bytes();
    std::vector<std::byte> room;
    for (std::size_t asked = 0, i = 0; i < nodes.size(); ++i) {
      for (; asked < nodes.size() && stream.has_room(bytes) && stream.in_flight() < PendingEdits::kReadsAtOnce;
           ++asked) {
        stream.request(vectors.placed, vectors.table->record_of(nodes[asked]).offset, bytes);
      }
      const Bytes record = vectors.patched(vectors.table->record_of(nodes[i]).offset, stream.next(), room);
      load_row({record.data(), 1, graph_.dimension, files_.manifest().type}, 0, graph_.metric,
               points.subspan(i * graph_.dimension, graph_.dimension));
    }
  }

  /// Joins those that led to a deleted node to those that it led to. Edges into it that the search did not meet stay,
  /// and are passed over; so no delete scans the index.
  EdgeRepair repair(const PendingNode& deleted, const PendingEdits& edits) const {
    const std::size_t dimension = graph_.dimension;
    std::vector<NodeId> near = deleted.near;
    const Nodes led_to = edits.list(deleted.node);
    for (const NodeId node : led_to) {
      if (std::ranges::count(near, node) == 0) near.push_back(node);
    }
    std::erase_if(near, [&](NodeId node) { return !edits.is_live(node) || !graph_.is_live(node); });
    std::vector<float> points(near.size() * dimension);
    const auto point = [&](std::size_t i) { return std::span(points).subspan(i * dimension, dimension); };
    for (std::size_t i = 0; i < near.size(); ++i) edits.load_point(near[i], point(i));
    EdgeRepair found;
    std::vector<Candidate> others;
    for (std::size_t i = 0; i < near.size(); ++i) {
      const bool led_here = edits.has_list(near[i]) && std::ranges::count(edits.list(near[i]), deleted.node) > 0;
      const bool was_led_to = std::ranges::count(led_to, near[i]) > 0;
      if (!led_here && !was_led_to) continue;
      others.clear();
      for (std::size_t j = 0; j < near.size(); ++j) {
        if (j != i) others.push_back({PendingEdits::distance(point(i), point(j)), near[j]});
      }
      const std::size_t replacements = std::min(kReplacementsOfEdgeOut, others.size());
      std::partial_sort(others.begin(), others.begin() + static_cast<std::ptrdiff_t>(replacements), others.end());
      if (led_here) found.sources.push_back(near[i]);
      for (std::size_t rank = 0; rank < replacements; ++rank) {
        const NodeId replacement = others[rank].node;
        if (led_here && rank < kReplacementsOfEdgeIn) found.edges.emplace_back(near[i], replacement);
        if (was_led_to && edits.has_list(replacement)) found.edges.emplace_back(replacement, near[i]);
      }
    }
    return found;
  }

  void link(const PendingNode& inserted, PendingEdits& edits, ReadStream& stream) {
    for (const NodeId neighbour : inserted.near) {
      edits.add_edge(inserted.node, neighbour);
      edits.add_edge(neighbour, inserted.node);
    }
    slots_.place(inserted.node, inserted.near, [&](NodeId node) { return edits.list(node, stream); });
  }

  void store_lists(const PendingEdits& edits, Commit& commit) {
    const PagedTable& pages = graph_.layout.slotted()->pages();
    std::vector<std::byte> record;
    const auto store = [&](NodeId node) {
      record.assign(pages.format().most_bytes(), {});
      pages.format().write({record.data(), node, edits.list(node)}, record.data());
      commit.patches["graph"].put(pages.record_of(slots_.slot_of(node)).offset, record);
    };
    for (const NodeId node : edits.changed()) store(node);
    for (const auto& [node, slot] : slots_.moves()) {
      commit.patches["slots"].put(node * sizeof slot, bytes_of(std::array{slot}));
      if (slot != kNoNode) store(node);
    }
    slots_.finish_batch();
  }

  const StoredGraph& graph_;
  const SegmentFiles& files_;
  IdMap ids_;
  SlotPlanner slots_;
  std::set<NodeId> entry_nodes_;
  const Tiers& tiers_;
  Quantizer::Decoder decode_;
  std::vector<std::unique_ptr<UpdateWorker>> workers_;
};

}  // namespace

std::unique_ptr<Editor> make_graph_editor(const StoredGraph& graph, const SegmentFiles& files, const Tiers& tiers) {
  return std::make_unique<GraphEditor>(graph, files, tiers);
}

}  // namespace tiervec
