// Usage: check_single_queries INDEX QUERIES [THREADS]. Prints the mean microseconds of a call of Index::search with one
// query. With THREADS, so many make the calls at once.
#include <chrono>
#include <future>
#include <string>

#include "core/base/error.h"
#include "core/io/vector_file.h"
#include "core/math/vectors.h"
#include "tiervec/tiervec.h"

int main(int argc, char** argv) try {
  using namespace tiervec;
  if (argc != 3 && argc != 4) refuse("usage: check_single_queries INDEX QUERIES [THREADS]");
  const Index index(argv[1], {.on = "dram", .threads = 1});
  const VectorFile file = VectorFile::open(argv[2], Role::kQueries);
  const auto pass = [&] {
    const auto started = std::chrono::steady_clock::now();
    for (std::size_t row = 0; row < file.view().count; ++row) index.search(slice(file.view(), row, row + 1));
    return std::chrono::duration<double, std::micro>(std::chrono::steady_clock::now() - started).count();
  };
  std::vector<std::future<double>> callers(argc == 4 ? std::stoul(argv[3]) : 1);
  for (std::future<double>& caller : callers) {
    caller = std::async(std::launch::async, [&] {
      pass();
      return pass();
    });
  }
  double microseconds = 0;
  for (std::future<double>& caller : callers) microseconds += caller.get();
  fmt::print("{}\n", microseconds / static_cast<double>(callers.size() * file.view().count));
} catch (const std::exception& error) {
  tiervec::note(error.what());
  return 1;
}
