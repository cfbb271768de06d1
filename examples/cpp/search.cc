// Builds an index over the points of a grid, then searches and updates it. Usage: search DIRECTORY
#include <tiervec/tiervec.h>

#include <cstdio>
#include <vector>

namespace {

constexpr int kSide = 30;

tiervec::VectorView points_in(const std::vector<float>& values) {
  return {.data = values.data(), .count = values.size() / 2, .dimension = 2, .type = tiervec::ElementType::kFloat32};
}

tiervec::VectorId print_nearest(const tiervec::Index& index, const std::vector<float>& query) {
  const tiervec::Results found = index.search(points_in(query), {.k = 3});
  for (std::size_t rank = 0; rank < found.places(0); ++rank) {
    std::printf("id %lld at %.2f; ", static_cast<long long>(found.ids_of(0)[rank]), found.distances_of(0)[rank]);
  }
  std::puts("");
  return found.ids_of(0)[0];
}

}  // namespace

int main(int argc, char** argv) try {
  if (argc != 2) throw tiervec::InputError("usage: search DIRECTORY");

  // Ids default to row numbers, so the point (x, y) has the id 30 x + y.
  std::vector<float> grid;
  for (int x = 0; x < kSide; ++x) {
    for (int y = 0; y < kSide; ++y) grid.insert(grid.end(), {static_cast<float>(x), static_cast<float>(y)});
  }
  tiervec::build(points_in(grid), argv[1]);

  tiervec::Index index(argv[1], {.on = "ssd"});
  const std::vector<float> query = {10.2F, 20.1F};
  const tiervec::VectorId before = print_nearest(index, query);
  const tiervec::VectorId inserted = index.insert(points_in(query)).first_id;
  const tiervec::VectorId after = print_nearest(index, query);
  return before == 10 * kSide + 20 && after == inserted ? 0 : 1;
} catch (const tiervec::Error& error) {
  std::fprintf(stderr, "error: %s\n", error.what());
  return 2;
}
