// The public class WriteBatch.
#include "index/internals.h"

namespace tiervec {
namespace {

/// Counts what a batch is given, before it is copied.
class BatchMeter {
 public:
  explicit BatchMeter(std::uint64_t bytes) : bytes_(bytes) {}

  std::uint64_t bytes() const { return bytes_; }

  void add(std::uint64_t count, std::uint64_t each) {
    if (each > 0 && count > (kMostWriteBatchBytes - bytes_) / each) {
      refuse("a batch may hold at most {} of vectors, ids, labels and attributes; write several",
             format_bytes(kMostWriteBatchBytes));
    }
    bytes_ += count * each;
  }

  std::shared_ptr<const Values> copy(const std::shared_ptr<const Values>& values) {
    struct Copied final : Values {
      std::size_t size() const override { return all.size(); }
      Value at(std::size_t row) const override { return all[row]; }

      std::vector<Value> all;
    };
    if (!values) return nullptr;
    const auto copied = std::make_shared<Copied>();
    add(values->size(), sizeof(std::uint64_t));
    copied->all.reserve(values->size());
    for (std::size_t row = 0; row < values->size(); ++row) {
      for_each_key(copied->all.emplace_back(values->at(row)), [&](const Key& key) {
        if (const auto* text = std::get_if<std::string_view>(&key)) add(text->size(), 1);
      });
    }
    return copied;
  }

  BatchStep step_of(std::span<const VectorId> ids, const RowData& rows) {
    add(ids.size(), sizeof(VectorId));
    BatchStep step{.ids = {ids.begin(), ids.end()}, .rows = {copy(rows.string_ids), copy(rows.labels)}};
    for (const auto& [name, type, values] : rows.attributes) step.rows.attributes.push_back({name, type, copy(values)});
    return step;
  }

 private:
  std::uint64_t bytes_;
};

}  // namespace

WriteBatch::WriteBatch() : steps_(std::make_unique<Steps>()) {}
WriteBatch::WriteBatch(WriteBatch&&) noexcept = default;
WriteBatch& WriteBatch::operator=(WriteBatch&&) noexcept = default;
WriteBatch::~WriteBatch() = default;

void Internals::insert(WriteBatch& batch, const VectorView& vectors, std::span<const VectorId> ids, const RowData& rows,
                       const AttributeTypes& schema) {
  WriteBatch::Steps& steps = *batch.steps_;
  BatchMeter meter(steps.bytes);
  meter.add(vectors.count, row_bytes(vectors));
  validate(vectors, Metric::kL2, "data");
  BatchStep step = meter.step_of(ids, rows);
  std::vector<std::byte>& copy = steps.vectors.emplace_back(vectors.count * row_bytes(vectors));
  for (std::size_t row = 0; row < vectors.count; ++row)
    std::copy_n(row_of(vectors, row), row_bytes(vectors), &copy[row * row_bytes(vectors)]);
  step.vectors = {copy.data(), vectors.count, vectors.dimension, vectors.type};
  step.schema = schema;
  steps.all.push_back(std::move(step));
  steps.bytes = meter.bytes();
}

void WriteBatch::insert(const VectorView& vectors, std::span<const VectorId> ids, const Rows& rows) {
  Internals::insert(*this, vectors, ids, row_data_of(rows.string_ids, rows.labels, rows.attributes), rows.schema);
}

void WriteBatch::remove(std::span<const VectorId> ids) {
  BatchMeter meter(steps_->bytes);
  steps_->all.push_back(meter.step_of(ids, {}));
  steps_->bytes = meter.bytes();
}

void WriteBatch::remove(std::span<const std::string> string_ids) {
  BatchMeter meter(steps_->bytes);
  steps_->all.push_back(meter.step_of({}, {values_in(string_ids)}));
  steps_->bytes = meter.bytes();
}

void WriteBatch::remove_where(const std::string& filter) {
  validate_filter_of_delete(filter);
  BatchMeter meter(steps_->bytes);
  meter.add(filter.size(), 1);
  steps_->all.push_back({.filter = filter});
  steps_->bytes = meter.bytes();
}

}  // namespace tiervec
