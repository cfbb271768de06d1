#include "index/cluster/frequencies.h"

namespace tiervec {

Frequencies::Log::Log(Frequencies& totals) : totals_(totals) {
  const std::scoped_lock shared(totals_.mutex_);
  totals_.logs_.push_back(this);
}

Frequencies::Log::~Log() {
  const std::scoped_lock shared(totals_.mutex_);
  flush();
  totals_.logs_.remove(this);
}

void Frequencies::Log::flush() {
  const std::scoped_lock own(mutex_);
  for (const NodeId cluster : recent_) ++totals_.counts_[cluster];
  recent_.clear();
}

std::vector<std::uint64_t> Frequencies::counts() {
  const std::scoped_lock shared(mutex_);
  for (Log* log : logs_) log->flush();
  return counts_;
}

}  // namespace tiervec
