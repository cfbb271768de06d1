// Files that have columns beside the vectors, and the readers of their formats.
#pragma once

#include <map>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/io/formats/matrix.h"

namespace tiervec {

/// Which columns to take. What is left empty is guessed, where only one reading is possible.
struct ColumnChoice {
  /// A column, or a file's array. Several columns are a list with commas, in which * stands for any text.
  std::string vector;
  std::string id;
  std::vector<std::string> attributes;  ///< Each is NAME or NAME:TYPE.

  // What is known of the index that the rows are for.
  std::size_t dimension = 0;
  bool has_string_ids = false;
  std::map<std::string, std::string> types;  ///< Of its attributes, which are taken unless others are named.

  bool ignores_ids = false;  ///< Since they are given another way.
  std::string python;        ///< For Parquet and Arrow. Empty means those of pythons().
};

/// One of the two is empty.
struct Ids {
  std::vector<VectorId> integers;
  std::vector<std::string> strings;

  std::size_t size() const { return integers.size() + strings.size(); }
};

struct VectorTable {
  Matrix matrix;
  Ids ids;
  bool are_ids_row_labels = false;  ///< They are a data frame's unnamed index.
  std::vector<Column> attributes;
};

// These take clean text. `name` is for messages.
VectorTable read_csv(const Path& name, std::string_view text, const ColumnChoice& choice);
VectorTable read_json_lines(const Path& name, std::string_view text, const ColumnChoice& choice);
/// GloVe's or word2vec's text. Nothing where the text is not like those.
std::optional<VectorTable> read_word_vectors(const Path& name, std::string_view text);

/// Parquet or Arrow files, through pyarrow in another process.
VectorTable read_arrow(const Path& name, std::span<const Path> paths, const ColumnChoice& choice);

}  // namespace tiervec
