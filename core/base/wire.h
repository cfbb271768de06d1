// Values and lists laid end to end, as the log, the handshake and the messages between ranks hold them.
#pragma once

#include <algorithm>
#include <string_view>
#include <utility>
#include <vector>

#include "core/base/bytes.h"
#include "core/base/error.h"

namespace tiervec {

class WireWriter {
 public:
  WireWriter& number(std::uint64_t value) {
    append(std::as_bytes(std::span(&value, 1)));
    return *this;
  }

  /// Its length, then its items.
  template <typename List>
  WireWriter& list(const List& values) {
    number(values.size());
    append(bytes_of(values));
    return *this;
  }

  std::vector<std::byte> take() { return std::move(bytes_); }
  std::string as_string() const { return {reinterpret_cast<const char*>(bytes_.data()), bytes_.size()}; }

 private:
  void append(Bytes bytes) {
    bytes_.resize(bytes_.size() + bytes.size());
    std::ranges::copy(bytes, bytes_.end() - std::ssize(bytes));
  }

  std::vector<std::byte> bytes_;
};

class WireReader {
 public:
  /// `complaint` is the error for bytes that end early.
  WireReader(Bytes bytes, std::string_view complaint) : rest_(bytes), complaint_(complaint) {}

  std::uint64_t number() { return load<std::uint64_t>(take(1, sizeof(std::uint64_t)).data()); }
  bool is_at_end() const { return rest_.empty(); }
  std::string text() { return list<std::string>(); }

  template <typename List>
  List list() {
    const std::uint64_t count = number();
    const Bytes bytes = take(count, sizeof(typename List::value_type));
    List values(count, typename List::value_type());
    std::ranges::copy(bytes, std::as_writable_bytes(std::span(values)).begin());
    return values;
  }

 private:
  Bytes take(std::uint64_t count, std::size_t each) {
    if (count > rest_.size() / each) fail("{}", complaint_);
    return std::exchange(rest_, rest_.subspan(count * each)).first(count * each);
  }

  Bytes rest_;
  std::string_view complaint_;
};

}  // namespace tiervec
