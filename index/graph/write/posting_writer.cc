#include "index/graph/write/posting_writer.h"

#include "core/math/sample.h"
#include "index/graph/write/posting_clusters.h"
#include "index/recall/probes.h"

namespace tiervec {
namespace {

/// Each row that has a vote, with the sum of its weights as a distance below 0.
std::vector<Candidate> tally(std::span<const Candidate> votes) {
  std::vector<Candidate> sums(2 * votes.size(), {0, kNoNode});
  for (const auto& [weight, row] : votes) {
    const std::uint32_t hash = row * 0x9E37'79B1U;
    std::size_t slot = hash * std::uint64_t{sums.size()} >> 32;
    while (sums[slot].node != row && sums[slot].node != kNoNode) slot = (slot + 1) % sums.size();
    sums[slot] = {sums[slot].distance - weight, row};
  }
  std::erase_if(sums, [](const Candidate& sum) { return sum.node == kNoNode; });
  return sums;
}

/// The places of a cluster's members, and of the vectors that its members and guests most often have as neighbours.
/// They rise.
class PostingFiller {
 public:
  PostingFiller(const Adjacency& graph, const PlacedNodes& nodes, const Membership& membership,
                const std::function<bool(NodeId)>& is_held_out, const Workspace& workspace)
      : graph_(graph),
        nodes_(nodes),
        membership_(membership),
        is_held_out_(is_held_out),
        rows_(ClusterLists::gather(membership.clusters, membership.count(), workspace,
                                   [&](std::size_t row) { return membership.of(row); })) {}

  std::vector<NodeId> places_for(std::size_t cluster, std::size_t capacity) const {
    std::vector<Candidate> ranked = tally(votes_of(cluster));
    std::vector<NodeId> places(std::min(capacity, ranked.size()));
    std::nth_element(ranked.begin(), ranked.begin() + std::ssize(places), ranked.end());
    for (std::size_t i = 0; i < places.size(); ++i) places[i] = nodes_.place_of(ranked[i].node);
    std::ranges::sort(places);
    return places;
  }

 private:
  /// A row stands for the queries that will read this posting, whose answers are the row and its nearest neighbours.
  std::vector<Candidate> votes_of(std::size_t cluster) const {
    constexpr std::size_t kVotingEdges = 32;
    constexpr float kHalfWeightRank = 4;
    constexpr float kWeightOfGuest = 0.5F;
    std::vector<Candidate> votes;
    for (const NodeId row : rows_[cluster]) {
      const bool is_home = membership_.of(row)[0] == cluster;
      const float weight = is_home ? 1 : kWeightOfGuest;
      votes.push_back({is_home ? INFINITY : weight / kHalfWeightRank, row});
      const Nodes neighbours = is_held_out_(row) ? Nodes() : graph_[row];
      for (std::size_t rank = 0; rank < std::min(neighbours.size(), kVotingEdges); ++rank)
        votes.push_back({weight / (kHalfWeightRank + static_cast<float>(rank)), neighbours[rank]});
    }
    return votes;
  }

  const Adjacency& graph_;
  const PlacedNodes& nodes_;
  const Membership& membership_;
  const std::function<bool(NodeId)>& is_held_out_;
  ClusterLists rows_;
};

std::vector<std::byte> encode_centroids(const VectorView& centroids, const Quantizer& quantizer,
                                        const ThreadPool& pool) {
  constexpr std::size_t kCentroidsAtOnce = 256;
  std::vector<std::byte> codes(centroids.count * quantizer.code_bytes());
  pool.run("", centroids.count, kCentroidsAtOnce, [&](std::size_t begin, std::size_t end, std::size_t /*worker*/) {
    quantizer.encode(slice(centroids, begin, end), &codes[begin * quantizer.code_bytes()]);
  });
  return codes;
}

/// A posting has room for twice the mean number of members.
std::size_t least_capacity(std::size_t vectors, std::size_t postings) {
  return std::clamp<std::size_t>(vectors, 1,
                                 2 * divide_up(std::max<std::size_t>(vectors, 1), std::max<std::size_t>(postings, 1)));
}

void append_postings(SectionWriter& section, const PostingTable& table, const PostingFiller& filler,
                     const PlacedNodes& nodes, const ThreadPool& pool) {
  constexpr std::size_t kPostingsAtOnce = 4096;
  const std::size_t posting_bytes = table.slices * table.slice_bytes;
  for (std::size_t first = 0; first < table.postings; first += kPostingsAtOnce) {
    const std::size_t count = std::min(kPostingsAtOnce, table.postings - first);
    section.append_each(count, posting_bytes, pool, [&](std::size_t i, std::byte* posting) {
      const std::vector<NodeId> places = filler.places_for(first + i, table.capacity());
      std::vector<std::byte> codes;
      for (Nodes rest = places; !rest.empty(); posting += table.slice_bytes) {
        const Nodes some = rest.first(std::min(rest.size(), table.slice_capacity()));
        rest = rest.subspan(some.size());
        table.write(some, nodes.codes_of(some, codes), posting);
      }
      return posting_bytes;
    });
    pool.report("filling postings", first + count, table.postings);
  }
}

}  // namespace

std::uint64_t centroid_bytes_on_tier(const Settings& settings, std::size_t postings, std::size_t code_bytes) {
  return settings.graph.centroid_home == Home::kTier ? postings * Postings::centroid_bytes(code_bytes) : 0;
}

PostingTable plan_postings(const Source& source, const RecordFormat& format, const Settings& settings,
                           std::size_t postings, std::size_t code_bytes) {
  const auto count = static_cast<double>(source.vectors.count);
  const double room = settings.amplification_goal() * count * static_cast<double>(row_bytes(source.vectors)) -
                      static_cast<double>(traits_of_layout(GraphLayoutType::kPostings, format).tier_bytes +
                                          centroid_bytes_on_tier(settings, postings, code_bytes));
  const double entries =
      std::clamp(room / static_cast<double>(code_bytes + sizeof(NodeId)), 0.0, settings.graph.posting_copies * count);
  const auto wanted =
      static_cast<std::size_t>(std::min(count, entries / static_cast<double>(std::max<std::size_t>(postings, 1))));
  return PostingTable::holding(postings, least_capacity(source.vectors.count, postings), wanted, code_bytes);
}

void write_postings(const Source& source, const Adjacency& graph, const RecordFormat& format, const PlacedNodes& nodes,
                    const Quantizer& quantizer, std::size_t postings, const WriteContext& context) {
  SegmentWriter& segment = context.segment;
  const Home home = context.settings.graph.centroid_home;
  if (postings == 0) {
    Postings::write_directory(segment, {}, {}, {}, home);
    return segment.add("postings", Home::kTier, {});
  }
  // The rows that will stand in for queries when recall is measured have no say, or the curve would promise more than
  // other queries get.
  const std::vector<NodeId> held_out = held_out_places(format.list.places, context.settings.seed);
  const bool has_others = format.list.places >= 4 * held_out.size();
  const std::function<bool(NodeId)> is_held_out = [&](NodeId row) {
    return has_others && std::ranges::binary_search(held_out, nodes.place_of(row));
  };
  const PostingTable table = plan_postings(source, format, context.settings, postings, quantizer.code_bytes());
  const std::size_t most_members = std::max(least_capacity(source.vectors.count, postings), table.capacity() / 2);
  const PostingClusters clusters(source, postings, most_members, is_held_out, context);
  Postings::write_directory(
      segment, table, clusters.graph,
      encode_centroids(view_of(clusters.centroids, source.vectors.dimension), quantizer, context.pool), home);
  const PostingFiller filler(graph, nodes, clusters.membership, is_held_out, context.workspace);
  SectionWriter section = segment.begin("postings", Home::kTier, table.slice_bytes);
  append_postings(section, table, filler, nodes, context.pool);
  segment.add(section);
}

}  // namespace tiervec
