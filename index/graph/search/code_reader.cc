#include "index/graph/search/code_reader.h"

namespace tiervec {

void CodeReader::begin(const Query& query, ReadStream& stream) {
  stream_ = &stream;
  scorer_->prepare(query);
  kept_at_.clear();
  kept_.clear();
}

void CodeReader::read(Nodes nodes) {
  const auto bytes_from = [&](NodeId first, NodeId last) { return (std::uint64_t{last} - first + 1) * code_bytes_; };
  run_ends_.clear();
  for (std::size_t first = 0, end = 1; end <= nodes.size(); ++end) {
    const bool goes_on = end < nodes.size() && nodes[end] > nodes[end - 1] &&
                         (std::uint64_t{nodes[end]} - nodes[end - 1] - 1) * code_bytes_ <= graph_.code_gap &&
                         bytes_from(nodes[first], nodes[end]) <= kMostCodeRunBytes;
    if (!goes_on) run_ends_.push_back(first = end);
  }
  read_.resize(std::max(read_.size(), nodes.size() * code_bytes_ + kCacheLineBytes));
  const auto start_of = [&](std::size_t run) { return run == 0 ? 0 : run_ends_[run - 1]; };
  for (std::size_t asked = 0, run = 0; run < run_ends_.size(); ++run) {
    for (; asked < run_ends_.size(); ++asked) {
      const NodeId first = nodes[start_of(asked)];
      const auto length = static_cast<std::uint32_t>(bytes_from(first, nodes[run_ends_[asked] - 1]));
      if (!stream_->has_room(length)) break;
      stream_->request(graph_.tier_codes.value(), first * code_bytes_, length);
    }
    const Bytes codes = stream_->next();
    for (std::size_t i = start_of(run); i < run_ends_[run]; ++i)
      std::memcpy(&read_[i * code_bytes_], &codes[(nodes[i] - nodes[start_of(run)]) * code_bytes_], code_bytes_);
  }
}

void CodeReader::score_from_tier(Nodes nodes, float* out) {
  read(nodes);
  while (positions_.size() < nodes.size()) positions_.push_back(positions_.size());
  scorer_->score(read_.data(), std::span(positions_).first(nodes.size()), out);
}

void CodeReader::keep(NodeId node, const std::byte* code) {
  NodeState& state = kept_at_[node];
  if (std::exchange(state.is_kept, true)) return;
  state.kept_at = kept_.size() / code_bytes_;
  kept_.insert(kept_.end(), code, code + code_bytes_);
}

void CodeReader::levels_of(const Frontier& frontier, std::vector<CodeLevels>& out) {
  out.resize(frontier.size());
  if (graph_.codes.is_resident()) {
    for (std::size_t i = 0; i < frontier.size(); ++i) {
      out[i] = graph_.codes.levels(frontier[i].node);
      graph_.codes.prefetch_fine(frontier[i].node);
    }
    return;
  }
  missing_.clear();
  for (std::size_t i = 0; i < frontier.size(); ++i) {
    if (!kept_at_[frontier[i].node].is_kept) missing_.push_back(frontier[i].node);
  }
  std::ranges::sort(missing_);
  read(missing_);
  for (std::size_t i = 0; i < missing_.size(); ++i) keep(missing_[i], &read_[i * code_bytes_]);
  kept_.resize(kept_.size() + round_up(kCacheLineBytes, code_bytes_));  // a scorer may read past the last
  for (std::size_t i = 0; i < frontier.size(); ++i) out[i] = {&kept_[kept_at_[frontier[i].node].kept_at * code_bytes_]};
}

}  // namespace tiervec
