// The public functions that read an index.
#include "core/base/error.h"
#include "index/engine/distributed_search.h"
#include "index/engine/match_cursor.h"
#include "index/internals.h"
#include "index/layers/attributes.h"

namespace tiervec {
namespace {

std::string summarise(const Results& results, const SearchError::Failures& failures) {
  if (failures.empty()) return "a search failed";
  return fmt::format("{} of {} queries failed; query {}: {}", failures.size(), results.queries(),
                     failures.begin()->first, failures.begin()->second);
}

void check_sections(const StoredIndex& stored) {
  std::vector<SegmentFiles> segments;
  for (const auto& layer : stored.layers()) std::ranges::copy(layer->segments(), std::back_inserter(segments));
  std::string findings;
  for (const SegmentFiles& segment : segments) {
    for (const SectionEntry& section : segment.entry().sections) {
      try {
        segment.verify(section.name);
      } catch (const Error& error) {
        findings += (findings.empty() ? "" : "\n") + std::string(error.what());
      }
    }
  }
  if (!findings.empty()) throw Error(findings);
  for (const SegmentFiles& segment : segments) {
    if (segment.is_run() && segment.count() == 0) continue;
    std::size_t count = 0;
    stored.type().for_each_vector(segment, stored.settings(), {}, [&](VectorId, const std::byte*) { ++count; });
    if (count != segment.count()) {
      segment.damaged("manifest", fmt::format("it counts {} vectors, but {} are stored", segment.count(), count));
    }
  }
}

RowData rows_in(const UpdateOptions& options) {
  return row_data_of(options.string_ids, options.labels, options.attributes);
}

}  // namespace

SearchError::SearchError(Results results, Failures failures)
    : Error(summarise(results, failures)),
      outcome_(std::make_shared<std::pair<Results, Failures>>(std::move(results), std::move(failures))) {}

Index::Index(const Path& directory, const OpenOptions& options) : state_(std::make_unique<State>(directory, options)) {}
Index::Index(Index&&) noexcept = default;
Index& Index::operator=(Index&&) noexcept = default;
Index::~Index() = default;

Results Index::search(const VectorView& queries, const SearchOptions& options) const {
  return communicator().size() > 1 ? lead_search(state_->engine, queries, options)
                                   : state_->engine.search(queries, options);
}

std::future<Results> Index::search_async(const VectorView& queries, const SearchOptions& options) const {
  const auto promise = std::make_shared<std::promise<Results>>();
  std::future<Results> future = promise->get_future();
  search_async(queries, options, [promise](Results results, const std::exception_ptr& error) {
    error ? promise->set_exception(error) : promise->set_value(std::move(results));
  });
  return future;
}

void Index::search_async(const VectorView& queries, const SearchOptions& options, SearchCallback done) const {
  if (communicator().size() > 1) refuse("a search over several ranks takes its queries in batches, not as they arrive");
  if (!done) refuse("an asynchronous search needs a callback");
  state_->engine.search_async(queries, options, std::move(done));
}

std::vector<std::byte> Index::fetch(std::span<const VectorId> ids) const { return state_->engine.fetch(ids); }

std::vector<Column> Index::fetch_attributes(std::span<const VectorId> ids, std::span<const std::string> names) const {
  const std::shared_ptr<const Snapshot> now = state_->engine.snapshot();
  for (const VectorId id : ids) {
    if (!now->locate(id)) refuse("the index has no vector with the id {}", id);
  }
  return columns_of(now->stored(), ids, names);
}

std::vector<VectorId> Index::find(std::span<const std::string> string_ids) const {
  const std::shared_ptr<const Snapshot> now = state_->engine.snapshot();
  std::vector<VectorId> ids(string_ids.size());
  std::ranges::transform(string_ids, ids.begin(),
                         [&](const std::string& id) { return find_string_id(now->stored(), id); });
  return ids;
}

bool Index::contains(VectorId id) const { return id >= 0 && state_->engine.snapshot()->locate(id); }

void Index::set_attributes(std::span<const VectorId> ids, const UpdateOptions& options) {
  state_->updater.set_attributes(ids, rows_in(options), options);
}

Inserted Index::insert(const VectorView& vectors, std::span<const VectorId> ids, const UpdateOptions& options) {
  return state_->updater.insert(vectors, ids, rows_in(options), options);
}

std::size_t Index::remove(std::span<const VectorId> ids, const UpdateOptions& options) {
  return state_->updater.remove(ids, rows_in(options), options);
}

std::size_t Index::remove_where(const std::string& filter) {
  WriteBatch batch;
  batch.remove_where(filter);
  return write(batch).deleted;
}

Written Index::write(const WriteBatch& batch) { return state_->updater.write(batch.steps_->all); }

std::uint64_t Index::count(const std::string& filter) const {
  std::uint64_t count = 0;
  state_->updater.hold_still([&](const std::shared_ptr<const Snapshot>& now) {
    count = MatchCursor(state_->engine, now, parse_filter(now->stored(), filter)).count();
  });
  return count;
}

void Index::declare_attributes(const AttributeTypes& schema) { state_->updater.alter(schema, {}); }
void Index::drop_attribute(const std::string& name) { state_->updater.alter({}, {&name, 1}); }

void Index::compact(const Progress& progress) { state_->updater.compact(progress); }
void Index::regroup(const Progress& progress) { state_->updater.regroup(progress); }

void Index::wait_for_merges() { state_->updater.wait_for_merges(); }
bool Index::refresh() { return state_->updater.refresh(); }

Info Index::info() const { return state_->engine.snapshot()->info(); }
std::string Index::device() const { return state_->engine.snapshot()->base().device(); }
bool Index::is_emulated() const { return state_->engine.snapshot()->base().tiers().is_emulated(); }

Info info(const Path& directory) {
  Info found;
  read_published(directory, [&] {
    const StoredIndex stored(directory);
    stored.tier_files();  // which reports one that is missing or cut short
    found = stored.info();
  });
  return found;
}

void check(const Path& directory) {
  const FilePin pin(directory);
  read_published(directory, [&] { check_sections(StoredIndex(directory)); });
}

const char* version() { return TIERVEC_VERSION; }

}  // namespace tiervec
