#include "index/layers/exact_search.h"

#include <map>
#include <vector>

#include "core/eval/truth.h"
#include "index/layers/attributes.h"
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
  if (!selection.is_shared()) refuse("the true answers cannot be computed with a filter for each query; give them");
  const Filter* filter = selection.filter_of(0);
  for (std::size_t part = 0; part < index.parts(); ++part) {
    const std::size_t layers = index.layers().size();
    std::map<std::string_view, IdSet> labelled;
    const auto has_label = [&](VectorId id, std::string_view label) {
      if (part < layers) {
        if (!labelled.contains(label)) labelled[label] = index.layers()[part]->labels().ids_with(label);
        return labelled[label].contains(id);
      }
      const Memtable& memtable = index.memtables()[part - layers];
      return has_label_in(memtable.store()[memtable.find(id)].labels, label);
    };
    index.for_each_vector(part, {}, [&](VectorId id, const std::byte* vector) {
      if (selection.allowed() && !selection.allowed()->contains(id)) return;
      const auto value_of = [&](std::size_t attribute) { return attributes_of(index, id).value(attribute); };
      if (filter == nullptr || filter->holds([&](std::string_view label) { return has_label(id, label); }, value_of))
        take(id, vector);
    });
  }
  search_block();
  for (std::size_t query = 0; query < queries.count; ++query) answers.set(query, collectors[query].finish());
  return answers.finish();
}

}  // namespace tiervec
