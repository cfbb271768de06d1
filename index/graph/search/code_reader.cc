#include "index/graph/search/code_reader.h"

namespace tiervec {

void CodeReader::begin(const Query& query, ReadStream& stream) {
  stream_ = &stream;
  stream.enter(Phase::kPrepare);
  scorer_->prepare(query);
  forget_kept();
}

void CodeReader::forget_kept() {
  kept_at_.clear();
  kept_.clear();
}

void CodeReader::score_from_tier(Nodes nodes, float* out) {
  const auto [rows, places] = reader_.fetch(graph_.tier_codes.value(), nodes, stream_);
  scorer_->score(rows, places, out);
}

bool CodeReader::keep(NodeId node, const std::byte* code) {
  NodeState& state = kept_at_[node];
  if (std::exchange(state.is_kept, true)) return false;
  state.kept_at = kept_.size() / code_bytes_;
  kept_.insert(kept_.end(), code, code + code_bytes_);
  return true;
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
  if (!missing_.empty()) {
    const auto [rows, places] = reader_.fetch(graph_.tier_codes.value(), missing_, stream_);
    for (std::size_t i = 0; i < missing_.size(); ++i) keep(missing_[i], rows + places[i] * code_bytes_);
  }
  kept_.resize(kept_.size() + round_up(kCacheLineBytes, code_bytes_));  // a scorer may read past the last
  for (std::size_t i = 0; i < frontier.size(); ++i) out[i] = {&kept_[kept_at_[frontier[i].node].kept_at * code_bytes_]};
}

}  // namespace tiervec
