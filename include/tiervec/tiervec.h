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

/// The type of each attribute, by its name: boolean, integer, float, string, strings or timestamp. A timestamp is given
/// as ISO 8601 text, and comes back in the form 2024-01-02T03:04:05.000000Z.
using AttributeTypes = std::map<std::string, std::string>;

/// How an index is to lie on its tier. `options` win over the preset, which wins over the choice for the device.
struct LayoutOptions {
  /// The device or chain where it will be searched. Empty means "ssd" in a build, and no change in a relayout.
  std::string for_device;
  std::string preset;
  Options options;
  std::size_t threads = 0;  ///< 0 means one for each usable core.
  Progress progress;
};

struct BuildOptions : LayoutOptions {
  Metric metric = Metric::kL2;
  std::span<const VectorId> ids;        ///< One for each vector, all different. Without them, ids are row numbers.
  std::span<const std::string> labels;  ///< For each vector, its labels, separated by commas.
  VectorView queries;  ///< A sample of the queries to come, which the index is fitted to. It may be left out.
  std::span<const std::string> string_ids;  ///< One for each vector, all different. It keeps an integer id too.
  std::span<const Column> attributes;       ///< One that `schema` does not name takes the type of its values.
  AttributeTypes schema;                    ///< These attributes exist even where no vector has a value.
  bool replace = true;                      ///< Otherwise an index in the directory stays, and ExistsError is thrown.
};

/// A build that was not to replace an index found one.
class ExistsError : public InputError {
 public:
  using InputError::InputError;
};

/// The directory no longer holds the index that was opened, or holds another history of it. Open it again.
class ReplacedError : public Error {
 public:
  using Error::Error;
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
  AttributeTypes attributes;  ///< One that was never declared, and has had no value yet, has the type "unknown".
  std::string identity;       ///< A rebuild or a snapshot has a new one. Updates and merges keep it.
  /// The column of the table that gave the ids, if one did. It is "(row numbers)" where every column that was named
  /// like
  /// ids had repeats.
  std::string id_column;
  bool has_labels = false;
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
  /// A device, a chain, or a device for each section: "emu:cxl", "emu:cxl@25%,ssd", "graph=emu:nvm,vectors=ssd". Empty
  /// means "ssd", or "dram" for an index that was built for it.
  std::string on;
  std::size_t threads = 0;    ///< For one call of search(); 0 means one for each usable core.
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
  bool breakdown = false;               ///< Fills Statistics::breakdown, which slows the search a little.
};

struct DeviceStatistics {
  std::uint64_t reads = 0;
  std::uint64_t bytes = 0;
};

/// Where a query's time went, in the mean.
struct Breakdown {
  struct Traffic {
    double reads = 0;
    double bytes = 0;
  };

  double compute_us = 0;
  double wait_us = 0;  ///< For its reads, and for the other queries of its thread.
  double hops = 0;     ///< Nodes that were expanded, or clusters and postings that were scanned.
  double rounds = 0;   ///< The longest chain of reads of which each waited for the one before.
  double codes_scored = 0;
  double vectors_scored = 0;
  double cache_hits = 0;  ///< Lists and reads that a cache in DRAM served.
  /// The parts of `compute_us`: prepare, route, traverse, scan, rerank and other.
  std::map<std::string, double> phases_us;
  std::map<std::string, std::map<std::string, Traffic>> reads;  ///< By device, and then by section.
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
  bool estimated = false;                           ///< Whether the option distances=estimated was in force.
  std::map<std::string, DeviceStatistics> devices;  ///< The reads and bytes of each, by its name.
  std::optional<Breakdown> breakdown{};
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
  AttributeTypes schema;                    ///< The types of attributes that are new. Others must have these types.
};

struct Inserted {
  VectorId first_id = kNoId;  ///< Where no ids were given, the vectors have this one and those that follow it.
  std::size_t replaced = 0;
};

/// Inserts and deletes that Index::write() makes in one commit, in the order of the calls. It copies its arguments,
/// and takes at most 1 GiB of vectors, ids, labels and attributes.
class WriteBatch {
 public:
  /// What new vectors have besides, as in UpdateOptions.
  struct Rows {
    std::span<const std::string> labels;
    std::span<const std::string> string_ids;
    std::span<const Column> attributes;
    AttributeTypes schema;
  };

  WriteBatch();
  WriteBatch(WriteBatch&&) noexcept;
  WriteBatch& operator=(WriteBatch&&) noexcept;
  ~WriteBatch();

  void insert(const VectorView& vectors, std::span<const VectorId> ids = {}, const Rows& rows = {});
  void remove(std::span<const VectorId> ids);
  void remove(std::span<const std::string> string_ids);
  /// The filter also sees what the batch has inserted so far. An empty one is refused.
  void remove_where(const std::string& filter);

 private:
  friend class Index;
  friend struct Internals;
  struct Steps;
  std::unique_ptr<Steps> steps_;
};

/// What a batch did. `first_id` is that of the first insert that had no ids.
struct Written : Inserted {
  std::size_t inserted = 0;
  std::size_t deleted = 0;
};

struct ScanOptions {
  std::string filter;                                  ///< An empty one lets all pass.
  std::optional<std::vector<std::string>> attributes;  ///< Without a list, all of them.
  bool vectors = true;
  std::size_t batch = 0;  ///< The most rows at a time; 0 suits it to the size of a vector.
};

struct ScannedRows {
  std::vector<VectorId> ids;
  std::vector<std::string> string_ids;  ///< Where the index has them.
  std::vector<std::byte> vectors;       ///< One after another, in the index's element type.
  std::vector<Column> attributes;
  std::vector<std::string> labels;  ///< Where the index has any: each vector's, separated by commas.
};

/// Goes once through the vectors that passed a filter when it was made, in no set order. It must not outlive its index.
class Scanner {
 public:
  Scanner(Scanner&&) noexcept;
  Scanner& operator=(Scanner&&) noexcept;
  ~Scanner();

  /// The next rows, or nothing once all have been given.
  std::optional<ScannedRows> next();

 private:
  friend class Index;
  friend struct Internals;
  struct State;
  explicit Scanner(std::unique_ptr<State> state);
  std::unique_ptr<State> state_;
};

/// An open index. Any number of threads may search and update it at once. From its first update until it is closed, it
/// is the directory's only writer. Closing it stops the merges that take over a second, which loses no update.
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

  /// Deletes the vectors that pass, in one commit, and returns how many. An empty filter is refused.
  std::size_t remove_where(const std::string& filter);
  /// Takes all of the batch or none of it, and no search sees a part.
  Written write(const WriteBatch& batch);

  /// How many vectors pass, exactly.
  std::uint64_t count(const std::string& filter = "") const;
  Scanner scan(const ScanOptions& options = {}) const;

  /// Adds the attributes that are new, and changes the types of others: integer to float, or string to timestamp. If a
  /// value would not survive that, nothing is changed.
  void declare_attributes(const AttributeTypes& schema);
  void drop_attribute(const std::string& name);

  /// Writes the index again with all updates merged in, and frees the room of deleted vectors. Searches and updates go
  /// on.
  void compact(const Progress& progress = {});
  /// Returns once the merges that updates have started in the background have ended. It throws if one fails.
  void wait_for_merges();
  /// Moves to what the directory holds now, be it later commits or another index, and says whether that is new. It
  /// throws ReplacedError where it cannot: for a writer, or for vectors of another kind.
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
  friend struct Internals;
  struct State;
  std::unique_ptr<State> state_;
};

const char* version();

}  // namespace tiervec
