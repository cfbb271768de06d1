// Two measures of how well a placement keeps neighbours together.
#include <cmath>

#include "core/math/blas.h"
#include "core/math/sample.h"
#include "layout/placement/placement.h"

namespace tiervec {
namespace {

/// Edges count in both directions. A page that is not connected scores 0.
double compactness_of(const Adjacency& graph, Nodes page) {
  const std::size_t size = page.size();
  if (size < 2) return 0;
  std::vector<float> laplacian(size * size);
  std::vector<std::size_t> hops(size * size, size);
  for (std::size_t i = 0; i < size; ++i) {
    hops[i * size + i] = 0;
    for (const NodeId neighbour : graph[page[i]]) {
      const std::size_t j = std::ranges::find(page, neighbour) - page.begin();
      if (j == size || hops[i * size + j] <= 1) continue;
      hops[i * size + j] = hops[j * size + i] = 1;
      laplacian[i * size + j] = laplacian[j * size + i] = -1;
      ++laplacian[i * size + i];
      ++laplacian[j * size + j];
    }
  }
  for (std::size_t via = 0; via < size; ++via) {
    for (std::size_t i = 0; i < size; ++i) {
      for (std::size_t j = 0; j < size; ++j) {
        hops[i * size + j] = std::min(hops[i * size + j], hops[i * size + via] + hops[via * size + j]);
      }
    }
  }
  const std::size_t diameter = std::ranges::max(hops);
  return diameter == size ? 0 : diagonalise(laplacian, size)[1] / static_cast<double>(diameter);
}

}  // namespace

double overlap_ratio(const Adjacency& graph, const Pages& pages, std::size_t stride) {
  double sum = 0;
  for (std::size_t node = 0; node < graph.count(); node += stride) {
    const std::uint32_t page = pages.page_of(node);
    const auto inside = std::ranges::count(graph[node], page, [&](NodeId other) { return pages.page_of(other); });
    if (inside > 0) sum += static_cast<double>(inside) / static_cast<double>(pages[page].size() - 1);
  }
  return sum / static_cast<double>(std::max<std::size_t>(divide_up(graph.count(), stride), 1));
}

double page_compactness(const Adjacency& graph, const Pages& pages, double share) {
  // The cost of a page is cubic in its nodes, so fewer are sampled where they are many.
  const std::size_t wanted =
      std::min<std::size_t>(1000, 1 + 20'000 / pages.capacity() / divide_up(pages.capacity(), 32));
  const std::vector<std::uint32_t> sample =
      sample_rows(pages.count(), static_cast<std::size_t>(std::ceil(share * static_cast<double>(wanted))), 0);
  double sum = 0;
  for (const std::uint32_t page : sample) sum += compactness_of(graph, pages[page]);
  return sum / static_cast<double>(std::max<std::size_t>(sample.size(), 1));
}

}  // namespace tiervec
