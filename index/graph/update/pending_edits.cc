#include "index/graph/update/pending_edits.h"

namespace tiervec {

void PendingEdits::add(NodeId node, std::vector<float> point) {
  points_[node] = std::move(point);
  lists_[node].clear();
  touch(node);
}

bool PendingEdits::has_list(NodeId node) const {
  const std::scoped_lock lock(lists_mutex_);
  return lists_.contains(node);
}

Nodes PendingEdits::list(NodeId node) const {
  const std::scoped_lock lock(lists_mutex_);
  return lists_.at(node);
}

bool PendingEdits::request_list(NodeId node, ReadStream& stream) {
  if (has_list(node)) return false;
  const ByteRange range = graph_.lists.table->record_of(node);
  // A list is always patched whole.
  if (const Bytes patch = graph_.lists.patches->find(range.offset, range.length); !patch.empty()) {
    std::vector<std::byte> padded(patch.size() + sizeof(std::uint64_t));  // unpacking reads past a list's end
    std::ranges::copy(patch, padded.begin());
    keep_list(node, Bytes(padded).first(patch.size()));
    return false;
  }
  stream.request(graph_.lists.placed, range.offset, range.length);
  return true;
}

void PendingEdits::take_list(NodeId node, ReadStream& stream) { keep_list(node, stream.next()); }

void PendingEdits::keep_list(NodeId node, Bytes record) {
  const RecordFormat& format = graph_.lists.table->format();
  std::vector<NodeId> list(format.list.max_degree);
  list.resize(format.list.read(format.view(node, record).list, list.data()).size());
  const std::scoped_lock lock(lists_mutex_);
  lists_.try_emplace(node, std::move(list));
}

void PendingEdits::fetch_lists(Nodes nodes, ReadStream& stream) {
  std::vector<NodeId> asked;
  std::size_t taken = 0;
  for (const NodeId node : nodes) {
    if (stream.in_flight() == kReadsAtOnce) take_list(asked[taken++], stream);
    if (request_list(node, stream)) asked.push_back(node);
  }
  while (taken < asked.size()) take_list(asked[taken++], stream);
}

Nodes PendingEdits::list(NodeId node, ReadStream& stream) {
  fetch_lists({&node, 1}, stream);
  return list(node);
}

void PendingEdits::add_edge(NodeId from, NodeId to) {
  std::vector<NodeId>& list = lists_.at(from);
  if (from == to || std::ranges::count(list, to) > 0) return;
  list.push_back(to);
  touch(from);
}

void PendingEdits::load_point(NodeId node, std::span<float> into) const {
  if (const auto found = points_.find(node); found != points_.end()) {
    std::ranges::copy(found->second, into.begin());
  } else {
    decode_(graph_.codes.code(node), into);
  }
}

float PendingEdits::distance(std::span<const float> a, std::span<const float> b) {
  static const PairKernel kernel = pair_kernel(PairOp::kSquaredL2, ElementType::kFloat32, ElementType::kFloat32);
  return kernel(bytes_of(a).data(), bytes_of(b).data(), a.size());
}

std::vector<NodeId> PendingEdits::choose(std::span<const float> origin, Nodes nodes, std::span<const float> points,
                                         const PruneRule& rule) {
  const auto point = [&](NodeId i) { return points.subspan(i * origin.size(), origin.size()); };
  std::vector<Candidate> candidates(nodes.size());
  for (NodeId i = 0; i < nodes.size(); ++i) candidates[i] = {distance(origin, point(i)), i};
  Pruner pruner;
  const Nodes places =
      pruner.prune(kNoNode, candidates, rule, [&](NodeId a, NodeId b) { return distance(point(a), point(b)); });
  std::vector<NodeId> chosen(places.size());
  std::ranges::transform(places, chosen.begin(), [&](NodeId i) { return nodes[i]; });
  return chosen;
}

void PendingEdits::prune_lists(const PruneRule& rule, const ThreadPool& pool) {
  const std::size_t dimension = graph_.dimension;
  std::erase_if(changed_, [&](NodeId node) { return !is_live(node); });
  const std::vector<NodeId> nodes(changed_.begin(), changed_.end());
  pool.run("", nodes.size(), 64, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    std::vector<float> origin(dimension);
    std::vector<float> points;
    for (const NodeId node : Nodes(nodes).subspan(begin, end - begin)) {
      std::vector<NodeId>& list = lists_.at(node);
      graph_.codes.prefetch(list);
      std::erase_if(list, [&](NodeId neighbour) { return !is_live(neighbour); });
      if (list.size() <= rule.degree) continue;
      load_point(node, origin);
      points.resize(list.size() * dimension);
      for (std::size_t i = 0; i < list.size(); ++i) load_point(list[i], {&points[i * dimension], dimension});
      list = choose(origin, list, points, rule);
    }
  });
}

}  // namespace tiervec
