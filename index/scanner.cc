// The public class Scanner.
#include "core/io/export.h"
#include "index/attributes/conversion.h"
#include "index/engine/match_cursor.h"
#include "index/internals.h"

namespace tiervec {

struct Scanner::State {
  State(MatchCursor matches, std::shared_ptr<const void> token, const ScanOptions& options)
      : cursor(std::move(matches)), keeping(std::move(token)), has_vectors(options.vectors), batch(options.batch) {
    constexpr std::size_t kBatchBytes = 4 << 20;
    constexpr std::size_t kMostRows = 8192;
    const StoredIndex& index = cursor.snapshot().stored();
    if (batch == 0) batch = std::clamp<std::size_t>(kBatchBytes / index.manifest().vector_bytes(), 1, kMostRows);
    for (const std::string& name : options.attributes.value_or(std::vector<std::string>()))
      attributes.push_back(choose_attribute(index.schema(), name));
    for (std::size_t number = 0; number < index.schema().size() && !options.attributes; ++number) {
      if (!index.schema()[number].name.empty()) attributes.push_back(number);
    }
  }

  MatchCursor cursor;
  std::shared_ptr<const void> keeping;
  bool has_vectors;
  std::size_t batch;
  std::vector<std::size_t> attributes;
};

Scanner Index::scan(const ScanOptions& options) const {
  std::unique_ptr<Scanner::State> scan;
  state_->updater.hold_still([&](const std::shared_ptr<const Snapshot>& now) {
    scan =
        std::make_unique<Scanner::State>(MatchCursor(state_->engine, now, parse_filter(now->stored(), options.filter)),
                                         state_->engine.keep_snapshots(), options);
  });
  return Scanner(std::move(scan));
}

Scanner::Scanner(std::unique_ptr<State> state) : state_(std::move(state)) {}
Scanner::Scanner(Scanner&&) noexcept = default;
Scanner& Scanner::operator=(Scanner&&) noexcept = default;
Scanner::~Scanner() = default;

std::optional<ScannedRows> Scanner::next() {
  const Snapshot& now = state_->cursor.snapshot();
  const Schema& schema = now.stored().schema();
  ScannedRows rows;
  const std::vector<MatchCursor::Match> matches =
      state_->cursor.next(state_->batch, state_->has_vectors ? &rows.vectors : nullptr);
  if (matches.empty()) return std::nullopt;

  const std::optional<std::size_t> string_ids = number_of_string_ids(schema);
  const bool has_labels = now.stored().has_labels();
  for (const auto& [id, location, attributes] : matches) {
    rows.ids.push_back(id);
    if (has_labels) rows.labels.push_back(plain_labels(now.labels_of(id, location)));
    if (!string_ids) continue;
    Value name = attributes.value(*string_ids);
    if (!std::holds_alternative<std::string>(name)) fail("the index is damaged: the vector {} has no string id", id);
    rows.string_ids.push_back(std::get<std::string>(std::move(name)));
  }
  for (const std::size_t number : state_->attributes) {
    Column& column = rows.attributes.emplace_back(Column{schema[number].name});
    column.values.reserve(matches.size());
    for (const MatchCursor::Match& match : matches)
      column.values.push_back(from_stored(match.attributes.value(number), schema[number].type));
  }
  return rows;
}

Scanner Internals::rescan(const Scanner& scanner, const ScanOptions& options) {
  return Scanner(std::make_unique<Scanner::State>(scanner.state_->cursor.rewound(), scanner.state_->keeping, options));
}

ExportedRows Internals::rows_to_export(const Index& index, const std::string& filter) {
  const auto first = std::make_shared<Scanner>(index.scan({.filter = filter}));
  const auto scan = [first](const ScanOptions& options) {
    return [pass = std::make_shared<Scanner>(rescan(*first, options))] { return pass->next(); };
  };
  return {first->state_->cursor.snapshot().info(), scan};
}

}  // namespace tiervec
