#include "core/io/tables/data_rows.h"

#include <algorithm>

#include "core/base/error.h"
#include "core/io/text/repeats.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

constexpr std::size_t kPositionBytes = sizeof(std::uint64_t);
using ValueEnd = std::uint32_t;

template <typename T>
void put_plain(std::string& out, T value) {
  out.append(reinterpret_cast<const char*>(&value), sizeof value);
}

void put_datum(std::string& out, const Datum& datum) {
  out += static_cast<char>(datum.value.index() << 4 | static_cast<unsigned>(datum.form));
  if (const auto* boolean = std::get_if<bool>(&datum.value)) put_plain(out, *boolean);
  if (const auto* integer = std::get_if<std::int64_t>(&datum.value)) put_plain(out, *integer);
  if (const auto* real = std::get_if<double>(&datum.value)) put_plain(out, *real);
  if (const auto* text = std::get_if<std::string>(&datum.value)) out += *text;
  if (const auto* items = std::get_if<std::vector<std::string>>(&datum.value)) {
    for (const std::string& item : *items) {
      put_plain(out, static_cast<ValueEnd>(item.size()));
      out += item;
    }
  }
}

Value decoded_value(unsigned alternative, std::string_view bytes) {
  switch (alternative) {
    case 0:
      return {};
    case 1:
      return load<bool>(bytes.data());
    case 2:
      return load<std::int64_t>(bytes.data());
    case 3:
      return load<double>(bytes.data());
    case 4:
      return std::string(bytes);
    default:
      std::vector<std::string> items;
      while (!bytes.empty()) {
        items.emplace_back(bytes.substr(sizeof(ValueEnd), load<ValueEnd>(bytes.data())));
        bytes.remove_prefix(sizeof(ValueEnd) + items.back().size());
      }
      return items;
  }
}

}  // namespace

GatheredBytes::GatheredBytes(Keeping keeping) {
  if (keeping == Keeping::kSpooled) spool_.emplace();
}

void GatheredBytes::append(Bytes bytes) {
  if (spool_) return spool_->append(bytes);
  held_.insert(held_.end(), bytes.begin(), bytes.end());
}

Blob GatheredBytes::finish() {
  Blob blob = spool_ ? Blob::of(spool_->finish()) : Blob::of(std::move(held_));
  spool_.reset();
  return blob;
}

void DataRows::start_part(std::string name, std::string_view unit) { parts_.push_back({size_, std::move(name), unit}); }

void DataRows::add(std::uint64_t position, std::span<const Datum> row) {
  record_.assign(kPositionBytes + columns_ * sizeof(ValueEnd), '\0');
  store(record_.data(), position);
  for (std::size_t column = 0; column < columns_; ++column) {
    put_datum(record_, row[column]);
    store(&record_[kPositionBytes + column * sizeof(ValueEnd)], static_cast<ValueEnd>(record_.size()));
  }
  if (record_.size() > UINT32_MAX)
    refuse("{}, {} {}: its values take more than 4 GiB", parts_.back().name, parts_.back().unit, position);
  const std::uint64_t start = records_.size();
  starts_.append(bytes_of(std::span(&start, 1)));
  records_.append(bytes_of(record_));
  ++size_;
}

void DataRows::finish() {
  kept_records_ = records_.finish();
  kept_starts_ = starts_.finish();
}

const std::byte* DataRows::record(std::size_t row) const {
  const std::byte* start = kept_starts_.bytes.data() + row * sizeof(std::uint64_t);
  PageWindow::touch(start);
  const std::byte* found = kept_records_.bytes.data() + load<std::uint64_t>(start);
  PageWindow::touch(found);
  return found;
}

Bytes DataRows::encoded(std::size_t row, std::size_t column) const {
  const std::byte* found = record(row);
  const std::byte* end = found + kPositionBytes + column * sizeof(ValueEnd);
  const std::size_t from =
      column == 0 ? kPositionBytes + columns_ * sizeof(ValueEnd) : load<ValueEnd>(end - sizeof(ValueEnd));
  return {found + from, found + load<ValueEnd>(end)};
}

Datum DataRows::at(std::size_t row, std::size_t column) const {
  const Bytes bytes = encoded(row, column);
  const auto tag = static_cast<unsigned>(bytes[0]);
  return {decoded_value(tag >> 4, text_of(bytes.subspan(1))), static_cast<Datum::Form>(tag & 0xF)};
}

std::string DataRows::place_of(std::size_t row) const {
  const Part& part = std::ranges::upper_bound(parts_, row, {}, &Part::first_row)[-1];
  return fmt::format("{}, {} {}", part.name, part.unit, load<std::uint64_t>(record(row)));
}

std::optional<std::pair<std::size_t, std::size_t>> DataRows::find_repeat(std::size_t column) const {
  return tiervec::find_repeat(size_, [&](const VisitText& visit) {
    for (std::size_t row = 0; row < size_; ++row) visit(text_of(encoded(row, column)));
  });
}

}  // namespace tiervec
