// Measures what experiments/papers/9-dgai.toml does not, by the same protocol: build on 80% of the data, then change
// 0.1% in each round.
#include <future>

#include "core/base/names.h"
#include "core/base/stopwatch.h"
#include "core/eval/recall.h"
#include "core/io/vector_file.h"
#include "core/math/sample.h"
#include "core/os/temporary_directory.h"
#include "experiments/statistics.h"
#include "index/layers/exact_search.h"

namespace tiervec {
namespace {

class Protocol {
 public:
  Protocol(const VectorView& data, const VectorView& queries)
      : data_(data), queries_(queries), built_(data.count * 4 / 5), step_(data.count / 1000) {
    build(slice(data, 0, built_), folder_.path() / "built", {{.preset = "dgai"}});
  }

  /// One thread searches: by turns alone, beside one that updates, and beside one that only spins. The last shows what
  /// the machine itself does to a search when its other core is busy.
  void latency(const std::string& device, std::size_t in_flight) const {
    Index index(fresh_copy(), {.on = device, .threads = 1, .in_flight = in_flight});
    const VectorView queries = slice(queries_, 0, std::min<std::size_t>(queries_.count, in_flight == 1 ? 500 : 2000));
    const auto p99 = [&] { return index.search(queries, {.effort = 32}).statistics.p99_latency_us; };
    const auto p99_beside = [&](const auto& step) {
      std::atomic<bool> is_over = false;
      auto other = std::async(std::launch::async, [&] {
        while (!is_over) step();
      });
      const double beside = p99();
      is_over = true;
      other.get();
      return beside;
    };
    std::vector<double> updating;
    std::vector<double> spinning;
    for (std::size_t turn = 0, round = 0; turn < 5; ++turn) {
      const auto update = [&] {
        insert(index, round);
        remove(index, round++);
      };
      const double alone = p99();
      updating.push_back(p99_beside(update) / alone);
      spinning.push_back(p99_beside([] {}) / alone);
    }
    fmt::print("{}, {} in flight: p99 over p99 alone is {} beside updates, and {} beside a busy loop\n", device,
               in_flight, spread_of(updating), spread_of(spinning));
  }

  /// The time to replay logs of several lengths.
  void recovery() const {
    const Path directory = fresh_copy();
    Index index(directory, {.options = {{"checkpoint_bytes", "1e12"}}});
    for (std::size_t round = 0; round <= 8; insert(index, round++)) {
      if (round % 4 != 0) continue;
      std::uint64_t bytes = 0;
      std::vector<double> seconds(5);
      for (double& one : seconds) one = seconds_of([&] { bytes = StoredIndex(directory).log_bytes(); });
      fmt::print("a log of {:.1f} MiB is replayed in {:.1f} ms\n", static_cast<double>(bytes) / (1 << 20),
                 median_of(seconds) * 1e3);
    }
  }

  /// Replaces half of the vectors. Once the unused rows run out, deleted ones come back under new ids.
  void churn(const std::string& device) const {
    const Path directory = fresh_copy();
    const std::size_t rounds = built_ / 2 / step_;
    Index index(directory, {.on = device});
    for (std::size_t round = 0; round < rounds; ++round) {
      remove(index, round);
      insert(index, round);
    }
    const std::vector<VectorId> ids = id_range(rounds * step_, rounds * step_ + built_);
    std::vector<std::byte> live;
    for (const VectorId id : ids)
      std::copy_n(row_of(data_, id % data_.count), row_bytes(data_), std::back_inserter(live));
    build({live.data(), built_, data_.dimension, data_.type}, folder_.path() / "fresh", {{.preset = "dgai"}, {}, ids});
    const Index fresh(folder_.path() / "fresh", {.on = device});
    const Neighbours truth = exact_search(StoredIndex(directory), queries_, {}, ThreadPool(0));
    for (const std::size_t effort : {20, 40, 80}) {
      fmt::print("effort {}: recall {:.4f} after the churn, {:.4f} fresh\n", effort,
                 recall(index.search(queries_, {.effort = effort}), truth, 10),
                 recall(fresh.search(queries_, {.effort = effort}), truth, 10));
    }
    fmt::print("size over a fresh build's: {:.2f}\n",
               static_cast<double>(index.info().index_bytes) / static_cast<double>(fresh.info().index_bytes));
  }

 private:
  Path fresh_copy() const {
    Path copy = folder_.path() / "copy";
    relayout(folder_.path() / "built", copy, {});
    return copy;
  }

  void insert(Index& index, std::size_t round) const {
    const std::size_t first = built_ + round * step_;
    index.insert(slice(data_, first % data_.count, first % data_.count + step_), id_range(first, first + step_));
  }

  // The rows of the data sets are in random order, so a run of ids is a random sample.
  void remove(Index& index, std::size_t round) const { index.remove(id_range(round * step_, (round + 1) * step_)); }

  TemporaryDirectory folder_{cache_directory()};
  VectorView data_;
  VectorView queries_;
  std::size_t built_;
  std::size_t step_;
};

void run(std::span<char*> words) {
  if (words.size() < 3) refuse("usage: check_updates DATA QUERIES [latency|recovery|churn|churn-in-dram]...");
  const VectorFile data = VectorFile::open(words[0], Role::kBase);
  const VectorFile queries = VectorFile::open(words[1], Role::kQueries);
  if (data.view().count < 1000) refuse("the protocol needs at least 1000 vectors");
  const Protocol protocol(slice(data.view(), 0, data.view().count / 1000 * 1000), queries.view());
  constexpr std::array<std::string_view, 4> kParts = {"latency", "recovery", "churn", "churn-in-dram"};
  for (const char* word : words.subspan(2)) {
    const std::size_t part = choose("part", word, kParts);
    if (part == 0) {
      for (const char* device : {"ssd", "emu:ssd"}) {
        for (const std::size_t in_flight : {1, 32}) protocol.latency(device, in_flight);
      }
    }
    if (part == 1) protocol.recovery();
    if (part >= 2) protocol.churn(part == 2 ? "ssd" : "dram");
    std::fflush(stdout);
  }
}

}  // namespace
}  // namespace tiervec

int main(int argc, char** argv) {
  try {
    tiervec::run(std::span(argv, argc).subspan(1));
    return 0;
  } catch (const std::exception& error) {
    std::fprintf(stderr, "error: %s\n", error.what());
    return 1;
  }
}
