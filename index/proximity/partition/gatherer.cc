#include "index/proximity/partition/gatherer.h"

namespace tiervec {

Gatherer::Gatherer(const BytePoints& all, const Workspace& workspace)
    : all_(all),
      copies_(workspace.is_bounded()),
      wanted_(copies_ ? all.count() : 0),
      used_words_(wanted_.words()),
      wanted_before_(wanted_.words()) {}

template <typename Visit>
void Gatherer::for_each_used_word(Visit visit) const {
  for (std::size_t i = 0; i < used_words_.words(); ++i) {
    for (std::uint64_t bits = used_words_.word(i); bits != 0; bits &= bits - 1)
      visit(i * SharedBits::kWordBits + std::countr_zero(bits));
  }
}

void Gatherer::want(Nodes nodes) {
  if (!copies_) return;
  std::size_t added = 0;
  for (const NodeId node : nodes) {
    if (!wanted_.set(node)) continue;
    used_words_.set(node / SharedBits::kWordBits);
    ++added;
  }
  wanted_count_ += added;
}

const BytePoints& Gatherer::gather(const ThreadPool& pool) {
  if (!copies_) return all_;
  nodes_.reserve(wanted_count_);
  for_each_used_word([&](std::size_t word) {
    wanted_before_[word] = nodes_.size();
    for (std::uint64_t bits = wanted_.word(word); bits != 0; bits &= bits - 1)
      nodes_.push_back(word * SharedBits::kWordBits + std::countr_zero(bits));
  });
  return gathered_.emplace(all_, nodes_, pool);
}

void Gatherer::clear() {
  for_each_used_word([&](std::size_t word) { wanted_.clear_word(word); });
  for (std::size_t i = 0; i < used_words_.words(); ++i) used_words_.clear_word(i);
  nodes_ = std::vector<NodeId>();
  gathered_.reset();
  wanted_count_ = 0;
}

}  // namespace tiervec
