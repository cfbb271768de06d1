// What a format with columns supplies: a schema, and then its rows. The rules for them are TableReader's.
#pragma once

#include <functional>
#include <memory>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "core/io/formats/datum.h"
#include "core/io/formats/matrix.h"
#include "tiervec/tiervec.h"

namespace tiervec {

enum class IdKind { kAny, kIntegers, kStrings };

/// Which columns to take. What is left empty is guessed, where only one reading is possible.
struct ColumnChoice {
  /// A column, or a file's array. Several columns are a list with commas, in which * stands for any text.
  std::string vector;
  std::string id;
  std::vector<std::string> attributes;  ///< Each is NAME, or NAME:TYPE to convert its values.
  std::string labels;
  AttributeTypes schema;  ///< Declared attributes, whose columns need no naming.

  // What is known of the index that the rows are for.
  std::size_t dimension = 0;
  bool is_update = false;
  IdKind id_kind = IdKind::kAny;
  std::string known_id;  ///< The column that its ids came from.
  AttributeTypes types;  ///< Of its attributes, whose columns need no naming.
  bool has_labels = false;

  // What is given another way, or is not needed.
  bool ignores_ids = false;
  bool ignores_vectors = false;
  bool ignores_labels = false;
  bool ignores_attributes = false;
  std::vector<std::string> given_attributes;

  std::string python;  ///< For Parquet and Arrow. Empty means those of pythons().

  bool names_any() const { return !vector.empty() || !id.empty() || !attributes.empty() || !labels.empty(); }

  void suit_to(const Info& index) {
    dimension = index.dimension;
    is_update = true;
    id_kind = index.has_string_ids ? IdKind::kStrings : index.count > 0 ? IdKind::kIntegers : IdKind::kAny;
    known_id = index.id_column;
    types = index.attributes;
    has_labels = index.has_labels;
  }
};

struct Field {
  /// A list has numbers, and a tensor has such lists.
  enum class Kind { kOther, kWhole, kReal, kList, kTensor };
  /// What the format says that the column is for.
  enum class Use { kAny, kOnlyIfNamed, kVector, kIds, kRowLabels, kFrameIndex, kAttribute };

  std::string name;
  Kind kind = Kind::kOther;
  Use use = Use::kAny;
  std::size_t length = 0;                       ///< Of its lists, where that is known.
  ElementType element = ElementType::kFloat32;  ///< What its numbers are kept as, in a vector.
  std::string type;                             ///< As an attribute, where the format has types.

  bool holds_lists() const { return kind == Kind::kList || kind == Kind::kTensor; }
};

/// A format with no types finds the kinds of its columns from so many of its first rows.
inline constexpr std::size_t kSurveyedRows = 1000;
/// Fewer rows of text may hold only whole numbers by chance.
inline constexpr std::size_t kRowsThatShowWholeness = 3;

struct TableSchema {
  std::string name;               ///< For messages.
  std::string_view unit = "row";  ///< What Row::position() counts.
  std::vector<Field> fields;
  bool has_names = true;        ///< Otherwise the fields are named by their places.
  bool shows_wholeness = true;  ///< Whether a column of whole numbers is known to be one.
  bool is_sparse = false;       ///< A column whose values are all missing may be absent.
  bool is_frame = false;        ///< A frame of one kind of number stands for an array.
  std::optional<Metric> metric;
  std::string id_origin;  ///< In an export, the column that the index had its ids from.
};

class TableSource {
 public:
  class Row {
   public:
    virtual std::uint64_t position() const = 0;
    virtual Datum at(std::size_t column) = 0;
    /// Appends the numbers of these columns, and refuses anything else.
    virtual void append_numbers(std::span<const std::size_t> columns, std::vector<float>& into) = 0;

   protected:
    ~Row() = default;
  };
  using Visit = std::function<void(Row&)>;

  TableSource() = default;
  TableSource(const TableSource&) = delete;
  TableSource& operator=(const TableSource&) = delete;
  virtual ~TableSource() = default;

  const TableSchema& schema() const { return schema_; }

  /// It is called once, and the rows are asked only for these columns.
  virtual void read(std::span<const std::size_t> columns, const Visit& visit) = 0;

 protected:
  TableSchema schema_;
};

// These take clean text, which must outlive the source. `name` is for messages.
std::unique_ptr<TableSource> open_csv(const Path& name, std::string_view text, const ColumnChoice& choice);
std::unique_ptr<TableSource> open_json_lines(const Path& name, std::string_view text, const ColumnChoice& choice);
/// GloVe's or word2vec's text. Null where the text is not like those.
std::unique_ptr<TableSource> open_word_vectors(const Path& name, std::string_view text);

/// word2vec's binary format. Null where the bytes are not like that.
std::unique_ptr<TableSource> open_binary_word_vectors(const Path& name, std::string_view bytes);

}  // namespace tiervec
