#include "index/layers/exact_search.h"

#include <vector>

#include "core/eval/truth.h"
#include "index/layers/selection.h"
#include "index/segment/answers.h"

namespace tiervec {

Neighbours exact_search(const StoredIndex& index, const VectorView& queries, const SearchOptions& options,
                        const ThreadPool& pool) {
  const Manifest& manifest = index.manifest();
  constexpr std::size_t kBlockBytes = 32 << 20;
  validate_search(manifest, queries, options);
  const Metric metric = manifest.metric;
  Answers answers(queries.count, metric, options);
  std::vector<Collector> collectors(queries.count);
  for (Collector& collector : collectors) answers.prepare(collector);
  std::vector<std::byte> block;
  std::vector<VectorId> ids;
  const auto search_block = [&] {
    const VectorView base{block.data(), ids.size(), manifest.dimension, manifest.type};
    const Neighbours found = options.radius ? exact_range(base, queries, metric, *options.radius, pool)
                                            : exact_neighbours(base, queries, metric, options.k, pool);
    for (std::size_t query = 0; query < queries.count; ++query) {
      for (std::size_t i = found.starts[query]; i < found.starts[query + 1] && found.ids[i] != kNoId; ++i) {
        collectors[query].offer(flip_for_user(metric, found.distances[i]), ids[found.ids[i]]);
      }
    }
    block.clear();
    ids.clear();
  };
  const auto take = [&](VectorId id, const std::byte* vector) {
    block.insert(block.end(), vector, vector + manifest.vector_bytes());
    ids.push_back(id);
    if (block.size() >= kBlockBytes) search_block();
  };
  const Selection selection(index, options);
  for (std::size_t part = 0; part < index.layers().size(); ++part) {
    const IdSet wanted = selection.ids_in(index.layers()[part]->labels());
    index.for_each_vector(part, OnDamage::kFail, [&](VectorId id, const std::byte* vector) {
      if (wanted.contains(id)) take(id, vector);
    });
  }
  for (std::size_t part = index.layers().size(); part < index.parts(); ++part) {
    const Memtable& memtable = index.memtables()[part - index.layers().size()];
    for (const NodeId number : selection.rows_in(memtable)) {
      const Memtable::Row& row = memtable.store()[number];
      if (memtable.is_live(number) && !index.is_hidden(row.id, part)) take(row.id, row.vector);
    }
  }
  search_block();
  for (std::size_t query = 0; query < queries.count; ++query) answers.set(query, collectors[query].finish());
  return answers.finish();
}

}  // namespace tiervec
