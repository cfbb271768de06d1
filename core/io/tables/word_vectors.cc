// GloVe's and word2vec's text: on each line a word and its values, with spaces between. word2vec's first line counts
// the words and the values. A word may be any text, so nothing here is a quote or a comment.
#include <algorithm>
#include <charconv>

#include "core/base/error.h"
#include "core/base/names.h"
#include "core/io/tables/table.h"
#include "core/io/text/literals.h"
#include "core/io/text/text.h"
#include "core/os/spool.h"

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
  PageWindow::touch(text.data());
  const std::string_view line = text.substr(0, text.find('\n'));
  text.remove_prefix(std::min(line.size() + 1, text.size()));
  Words words = split(line, ' ');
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

}  // namespace

std::optional<VectorTable> read_word_vectors(const Path& name, std::string_view text) {
  std::string_view rest = text;
  const Words first = take_words(rest);
  const std::optional<VectorId> count = first.size() == 2 ? parse_id(first[0]) : std::nullopt;
  std::optional<std::size_t> dimension = count ? dimension_of(rest, false) : std::nullopt;
  const bool has_counts = dimension && first[1] == std::to_string(*dimension);
  if (!has_counts) dimension = dimension_of(rest = text, true);
  if (!dimension) return std::nullopt;

  VectorTable table;
  Spool values;
  std::vector<float> vector(*dimension);
  for (std::size_t line = has_counts ? 2 : 1; !rest.empty(); ++line) {
    const Words words = take_words(rest);
    if (words.empty()) continue;
    // Some of GloVe's words hold spaces.
    const std::size_t length = words.size() - std::min(words.size(), *dimension);
    if (length == 0 || (length > 1 && plain_number(words[length - 1]))) {
      refuse("{}, line {}: expected a word and {} values, found {} in all", name.string(), line, *dimension,
             words.size());
    }
    for (std::size_t i = 0; i < vector.size(); ++i) {
      const std::optional<float> value = plain_number(words[length + i]);
      if (!value) refuse("{}, line {}: '{}' is not a number", name.string(), line, excerpt(words[length + i]));
      vector[i] = *value;
    }
    table.ids.strings.emplace_back(words[0].begin(), words[length - 1].end());
    values.append(bytes_of(vector));
  }
  if (has_counts && count && static_cast<std::size_t>(*count) != table.ids.size()) {
    refuse("{} is truncated, or its first line is wrong: expected {} words, found {}", name.string(), *count,
           table.ids.size());
  }
  note(fmt::format("{}: each line is a word, which is the id, and {} values", name.string(), *dimension));
  table.matrix = {Blob::of(values.finish()), table.ids.size(), *dimension, Scalar::kFloat32};
  return table;
}

}  // namespace tiervec
