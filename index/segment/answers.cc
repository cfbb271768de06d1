#include "index/segment/answers.h"

namespace tiervec {

Answers::Answers(std::size_t queries, Metric metric, const SearchOptions& options) : metric_(metric), k_(options.k) {
  if (options.radius) {
    k_ = 0;
    radius_ = flip_for_user(metric, *options.radius);
    rows_.is_range = true;
    ranges_.resize(queries);
  } else {
    for (std::size_t query = 1; query <= queries; ++query) rows_.starts.push_back(query * k_);
    rows_.ids.assign(queries * k_, kNoId);
    rows_.distances.assign(queries * k_, flip_for_user(metric, INFINITY));
  }
}

void Answers::set(std::size_t query, std::span<const Hit> hits) {
  if (radius_) return ranges_[query].assign(hits.begin(), hits.end());
  for (std::size_t i = 0; i < hits.size(); ++i) {
    rows_.ids[query * k_ + i] = hits[i].id;
    rows_.distances[query * k_ + i] = flip_for_user(metric_, hits[i].distance);
  }
}

Neighbours Answers::finish() {
  for (const std::vector<Hit>& hits : ranges_) {
    for (const Hit& hit : hits) {
      rows_.ids.push_back(hit.id);
      rows_.distances.push_back(flip_for_user(metric_, hit.distance));
    }
    rows_.starts.push_back(rows_.ids.size());
  }
  return std::move(rows_);
}

}  // namespace tiervec
