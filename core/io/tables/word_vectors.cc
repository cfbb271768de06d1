// GloVe's and word2vec's text: on each line a word and its values, with spaces between. word2vec's first line counts
// the words and the values. A word may be any text, so nothing here is a quote or a comment. In word2vec's binary
// format, the values after each word and its space are float32.
#include <algorithm>
#include <charconv>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/tables/table.h"
#include "core/io/text/cells.h"
#include "core/io/text/literals.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

using Words = std::vector<std::string_view>;

std::optional<float> plain_number(std::string_view word) {
  double value = 0;
  const auto [end, error] = std::from_chars(word.data(), word.data() + word.size(), value);
  return error == std::errc() && end == word.data() + word.size() ? std::optional(static_cast<float>(value))
                                                                  : std::nullopt;
}

/// Takes a line from the text, and returns its words.
Words take_words(std::string_view& text) {
  Words words = split(take_line(text), ' ');
  std::erase(words, "");
  return words;
}

/// The dimension, where the first lines are each a word and as many numbers.
std::optional<std::size_t> dimension_of(std::string_view text, bool needs_words) {
  constexpr std::size_t kTriedLines = 16;
  std::size_t width = 0;
  std::size_t lines = 0;
  std::size_t named = 0;
  while (!text.empty() && lines < kTriedLines) {
    const Words words = take_words(text);
    if (words.empty()) continue;
    if (lines++ == 0) width = words.size();
    const bool is_header = lines == 1 && words.size() > 2 && words[1] == "0" && words[2] == "1";
    if (words.size() != width || width < 3 || is_header || !std::all_of(words.begin() + 1, words.end(), plain_number))
      return std::nullopt;
    named += parse_real(words[0]) || is_missing(words[0]) || words[0].starts_with('#') ? 0 : 1;
  }
  return lines > 0 && (!needs_words || 2 * named > lines) ? std::optional(width - 1) : std::nullopt;
}

class WordSource final : public TableSource, TableSource::Row {
 public:
  /// `count` is that of a first line, which `rest` follows.
  WordSource(const Path& name, std::string_view rest, std::size_t dimension, std::optional<VectorId> count,
             bool is_binary)
      : rest_(rest), dimension_(dimension), count_(count), is_binary_(is_binary), position_(count ? 1 : 0) {
    schema_ = {name.string(),
               is_binary ? "word" : "line",
               {{"word", Field::Kind::kOther, Field::Use::kIds},
                {"vector", Field::Kind::kList, Field::Use::kVector, dimension}},
               false};
  }

  void read(std::span<const std::size_t> /*columns*/, const Visit& visit) override {
    VectorId words = 0;
    if (is_binary_) position_ = 0;
    while (!rest_.empty()) {
      ++position_;
      if (!(is_binary_ ? take_binary_record() : take_text_record())) continue;
      visit(*this);
      ++words;
    }
    if (count_ && *count_ != words)
      refuse("{} is truncated, or its first line is wrong: expected {} words, found {}", schema_.name, *count_, words);
    note(fmt::format("{}: each word is an id, and has {} values", schema_.name, dimension_));
  }

  std::uint64_t position() const override { return position_; }
  Datum at(std::size_t /*column*/) override { return {std::string(word_)}; }
  void append_numbers(std::span<const std::size_t> /*columns*/, std::vector<float>& into) override {
    into.insert(into.end(), vector_.begin(), vector_.end());
  }

 private:
  bool take_text_record() {
    const Words words = take_words(rest_);
    if (words.empty()) return false;
    // Some of GloVe's words hold spaces.
    const std::size_t length = words.size() - std::min(words.size(), dimension_);
    if (length == 0 || (length > 1 && plain_number(words[length - 1]))) {
      refuse("{}, line {}: expected a word and {} values, found {} in all", schema_.name, position_, dimension_,
             words.size());
    }
    vector_.clear();
    for (const std::string_view word : std::span(words).subspan(length)) {
      const std::optional<float> value = plain_number(word);
      if (!value) refuse("{}, line {}: '{}' is not a number", schema_.name, position_, excerpt(word));
      vector_.push_back(*value);
    }
    word_ = {words[0].begin(), words[length - 1].end()};
    return true;
  }

  /// Some writers end a record with a line break.
  bool take_binary_record() {
    PageWindow::touch(rest_.data());
    word_ = rest_.substr(0, rest_.find(' '));
    if ((rest_.size() - std::min(word_.size() + 1, rest_.size())) / sizeof(float) < dimension_)
      refuse("{} is truncated: word {} has fewer than {} values", schema_.name, position_, dimension_);
    vector_.resize(dimension_);
    std::memcpy(vector_.data(), rest_.data() + word_.size() + 1, dimension_ * sizeof(float));
    rest_.remove_prefix(word_.size() + 1 + dimension_ * sizeof(float));
    if (rest_.starts_with('\n')) rest_.remove_prefix(1);
    return true;
  }

  std::string_view rest_;
  std::size_t dimension_;
  std::optional<VectorId> count_;
  bool is_binary_;
  std::uint64_t position_;
  std::string_view word_;
  std::vector<float> vector_;
};

}  // namespace

std::unique_ptr<TableSource> open_word_vectors(const Path& name, std::string_view text) {
  std::string_view rest = text;
  const Words first = take_words(rest);
  const std::optional<VectorId> count = first.size() == 2 ? parse_id(first[0]) : std::nullopt;
  std::optional<std::size_t> dimension = count ? dimension_of(rest, false) : std::nullopt;
  const bool has_counts = dimension && first[1] == std::to_string(*dimension);
  if (!has_counts) dimension = dimension_of(rest = text, true);
  if (!dimension) return nullptr;
  return std::make_unique<WordSource>(name, rest, *dimension, has_counts ? count : std::nullopt, false);
}

std::unique_ptr<TableSource> open_binary_word_vectors(const Path& name, std::string_view bytes) {
  constexpr std::size_t kHeadBytes = 4096;
  std::string_view head = bytes.substr(0, kHeadBytes);
  const Words first = take_words(head);
  const std::optional<VectorId> count = first.size() == 2 ? parse_id(first[0]) : std::nullopt;
  const std::optional<VectorId> dimension = count ? parse_id(first[1]) : std::nullopt;
  const auto is_control = [](unsigned char byte) { return byte < '\t' || (byte > '\r' && byte < '\x1a'); };
  // The header of a plain .bin has a zero where this has a word.
  if (!dimension || *dimension == 0 || head.substr(0, head.find(' ')).find('\0') != std::string_view::npos ||
      std::ranges::none_of(head, is_control))
    return nullptr;
  return std::make_unique<WordSource>(name, bytes.substr(head.data() - bytes.data()), *dimension, count, true);
}

}  // namespace tiervec
