// tiervec: nearest-neighbour search over vectors on an SSD, or in remote, CXL or persistent memory.
#pragma once

#include <cstddef>
#include <cstdint>
#include <exception>
#include <filesystem>
#include <functional>
#include <future>
#include <map>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "tiervec/hooks.h"
#include "tiervec/types.h"

namespace tiervec {

/// The keys and values of docs/options.md, such as {"layout", "csr"} or {"memory", "4G"}.
using Options = std::map<std::string, std::string>;

/// How an index is to lie on its tier. `options` win over the preset, which wins over the choice for the device.
struct LayoutOptions {
  std::string for_device;  ///< Where it will be searched. Empty means "ssd" in a build, and no change in a relayout.
  std::string preset;
  Options options;
  std::size_t threads = 0;  ///< 0 means one for each core.
  Progress progress;
};

struct BuildOptions : LayoutOptions {
  Metric metric = Metric::kL2;
  std::span<const VectorId> ids;        ///< One for each vector, all different. Without them, ids are row numbers.
  std::span<const std::string> labels;  ///< For each vector, its labels, separated by commas.
  VectorView queries;  ///< A sample of the queries to come, which the index is fitted to. It may be left out.
  std::span<const std::string> string_ids;  ///< One for each vector, all different. It keeps an integer id too.
  std::span<const Column> attributes;       ///< An attribute's first values give it its type for good.
};

/// Writes an index into `directory`, which is new, empty, or holds an index that this one replaces once it is whole.
void build(const VectorView& vectors, const std::filesystem::path& directory, const BuildOptions& options = {});

/// Writes the graph or clusters of an index in another layout, without building them again.
void relayout(const std::filesystem::path& from, const std::filesystem::path& to, const LayoutOptions& options);

/// The recall at k that an effort gave when the index was written.
struct RecallPoint {
  std::size_t k = 0;
  std::size_t effort = 0;
  double recall = 0;
  double margin = 0;  ///< For the sampling error. Other queries can count on recall - margin.
};

struct Info {
  std::uint64_t count = 0;
  std::size_t dimension = 0;
  ElementType type = ElementType::kFloat32;
  Metric metric = Metric::kL2;
  std::string kind;
  std::string layout;
  int format_version = 0;
  std::uint64_t index_bytes = 0;  ///< All that is stored.
  std::uint64_t dram_bytes = 0;   ///< What an open index keeps in DRAM.
  double amplification = 0;       ///< Bytes on the tier over the bytes of the raw vectors.
  Options options;
  std::map<std::string, double> facts;    ///< What the build found, such as "overlap_ratio".
  std::vector<RecallPoint> recall_curve;  ///< By k, then by effort. Empty where none was measured.
  std::size_t default_effort = 0;         ///< What that curve gives for k = 10, or 0 without one.
  std::size_t runs = 0;                   ///< Small indexes of updates, which wait to be merged.
  std::uint64_t unmerged = 0;             ///< The inserts and deletes in those and in the log.
  std::uint64_t delta_bytes = 0;          ///< The part of `dram_bytes` that holds the log's updates, and small runs.
  std::uint64_t lookup_bytes = 0;         ///< The part that an open index has taken for filters and for finding ids.
  bool has_string_ids = false;
  std::map<std::string, std::string> attributes;  ///< The type of each: boolean, integer, float, string or strings.
};

Info info(const std::filesystem::path& directory);

/// Reads the whole index, and throws an error that names each damaged section.
void check(const std::filesystem::path& directory);

/// Copies one committed state of an index, which may have a writer. `to` is a directory as for build().
void snapshot(const std::filesystem::path& from, const std::filesystem::path& to);

/// Builds a new index in `to` from every vector of a damaged one that is sound, and returns the ids of the others.
std::vector<VectorId> repair(const std::filesystem::path& from, const std::filesystem::path& to,
                             const LayoutOptions& options = {});

struct OpenOptions {
  /// A device, or one for each section: "emu:cxl", "graph=emu:nvm,vectors=ssd". Empty means "ssd", or "dram" for an
  /// index that was built for it.
  std::string on;
  std::size_t threads = 0;    ///< For one call of search(); 0 means one for each core.
  std::size_t in_flight = 0;  ///< Queries that each thread interleaves; 0 suits it to the device.
  bool overwrite = false;     ///< Lets a persistent device that holds something else be written over.
  Options options;            ///< Those that a search can change.
  TraceHook trace;            ///< Hears of each read from a tier.
};

struct SearchOptions {
  std::size_t k = 10;
  std::size_t effort = 0;       ///< More is slower and finds more; 0 means the index's default.
  std::optional<float> radius;  ///< Asks for all vectors at least this near, in place of the best k.
  std::string filter;           ///< Only vectors that pass, such as "price < 20 AND (new OR NOT sold)".
  std::optional<std::span<const VectorId>> allowed;  ///< Only these ids, in any order.
  std::optional<double> recall;      ///< In place of `effort`: the least that reaches this on the index's recall curve.
  std::vector<std::string> filters;  ///< In place of `filter`: one for each query. An empty one lets all pass.
  std::vector<std::string> attributes;  ///< Those to return with the answers.
};

/// What a search cost. Latencies run from a query's start to its end.
struct Statistics {
  std::size_t effort = 0;  ///< As it was used.
  double seconds = 0;
  std::uint64_t reads = 0;
  std::uint64_t bytes = 0;
  double mean_latency_us = 0;
  double p50_latency_us = 0;
  double p99_latency_us = 0;
  bool estimated = false;  ///< Whether the option distances=estimated was in force.
};

struct Results : Neighbours {
  Statistics statistics;
  std::vector<std::string> string_ids;  ///< One for each of `ids`, where the index has them. An empty place has "".
  std::vector<Column> attributes;       ///< Those that were asked for, with a value for each of `ids`.
};

/// Some queries failed. It is thrown once the others have finished, and holds their answers.
class SearchError : public Error {
 public:
  using Failures = std::map<std::size_t, std::string>;

  SearchError(Results results, Failures failures);

  /// The rows of failed queries are empty.
  const Results& results() const { return outcome_->first; }
  const Failures& failures() const { return outcome_->second; }

 private:
  std::shared_ptr<const std::pair<Results, Failures>> outcome_;
};

/// An asynchronous search was refused, since as many queries are waiting as the option max_waiting allows.
class BusyError : public Error {
 public:
  using Error::Error;
};

/// Gets the results, or else what search() would have thrown. It runs on a worker, so it should be brief. It must not
/// throw, close the index, or wait for a search or an update.
using SearchCallback = std::function<void(Results results, std::exception_ptr error)>;

struct UpdateOptions {
  std::size_t batch = 1024;  ///< Rows that are made durable together, all or none.
  /// Called after each batch with the number of rows, from the first, that now survive a power cut.
  std::function<void(std::size_t rows)> committed;
  std::span<const std::string> labels;      ///< For insert(), as in BuildOptions. They replace those that an id had.
  std::span<const std::string> string_ids;  ///< In place of the call's own ids, which are then left empty.
  std::span<const Column> attributes;       ///< For insert(), they replace all that an id had.
};

struct Inserted {
  VectorId first_id = kNoId;  ///< Where no ids were given, the vectors have this one and those that follow it.
  std::size_t replaced = 0;
};

/// An open index. Any number of threads may search and update it at once. From its first update until it is closed, it
/// is the directory's only writer.
class Index {
 public:
  explicit Index(const std::filesystem::path& directory, const OpenOptions& options = {});
  Index(Index&&) noexcept;
  Index& operator=(Index&&) noexcept;
  ~Index();

  /// Queries may have any element type.
  Results search(const VectorView& queries, const SearchOptions& options = {}) const;
  /// Both copy their arguments, refuse wrong ones, and return at once. Closing the index waits for the answers.
  std::future<Results> search_async(const VectorView& queries, const SearchOptions& options = {}) const;
  void search_async(const VectorView& queries, const SearchOptions& options, SearchCallback done) const;

  /// A vector whose id exists replaces the one there. Without ids, they follow the largest in the index. Input with a
  /// fault anywhere is refused before any of it is taken.
  Inserted insert(const VectorView& vectors, std::span<const VectorId> ids = {}, const UpdateOptions& options = {});

  /// The vectors with these ids, one after another, in the index's element type. An unknown id is refused.
  std::vector<std::byte> fetch(std::span<const VectorId> ids) const;

  /// The values that these ids have for the attributes named. An unknown id or name is refused.
  std::vector<Column> fetch_attributes(std::span<const VectorId> ids, std::span<const std::string> names) const;
  /// The integer id of each, or kNoId for one that is not there.
  std::vector<VectorId> find(std::span<const std::string> string_ids) const;
  bool contains(VectorId id) const;

  /// Changes the attributes that `options` has, and keeps the others, the labels and the vectors. An unknown id is
  /// refused.
  void set_attributes(std::span<const VectorId> ids, const UpdateOptions& options);

  /// Returns how many of the ids were not there.
  std::size_t remove(std::span<const VectorId> ids, const UpdateOptions& options = {});

  /// Writes the index again with all updates merged in, and frees the room of deleted vectors. Searches and updates go
  /// on.
  void compact(const Progress& progress = {});
  /// Returns once the merges that updates have started in the background have ended. It throws if one fails.
  void wait_for_merges();
  /// Takes in what another writer has committed, and says whether there was anything.
  bool refresh();

  /// Stores each vector of a grouped cluster index with the cluster that was searched most since the index was opened
  /// or last regrouped; with no searches, a sample of the data stands in. The directory changes atomically, and
  /// searches on other threads go on. Until those under way have ended, the tier holds both groupings.
  void regroup(const Progress& progress = {});

  Info info() const;

  /// Where it lies, in the form of OpenOptions::on.
  std::string device() const;
  bool is_emulated() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

const char* version();

}  // namespace tiervec
