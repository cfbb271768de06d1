// Usage: check_single_queries INDEX QUERIES. Prints the mean microseconds of a call of Index::search with one query.
#include <chrono>

#include "core/base/error.h"
#include "core/io/vector_file.h"
#include "core/math/vectors.h"
#include "tiervec/tiervec.h"

int main(int argc, char** argv) try {
  using namespace tiervec;
  if (argc != 3) refuse("usage: check_single_queries INDEX QUERIES");
  const Index index(argv[1], {.on = "dram", .threads = 1});
  const VectorFile file = VectorFile::open(argv[2], Role::kQueries);
  const auto pass = [&] {
    const auto started = std::chrono::steady_clock::now();
    for (std::size_t row = 0; row < file.view().count; ++row) index.search(slice(file.view(), row, row + 1));
    return std::chrono::duration<double, std::micro>(std::chrono::steady_clock::now() - started).count();
  };
  pass();
  fmt::print("{}\n", pass() / static_cast<double>(file.view().count));
} catch (const std::exception& error) {
  tiervec::note(error.what());
  return 1;
}
