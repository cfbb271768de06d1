// The one reader of tables. It takes the parts of a data set in turn, whatever their format, and gives vectors, ids,
// labels and attributes. The first part's columns are chosen, and those of the others are matched to them by name.
#pragma once

#include "core/io/tables/columns.h"

namespace tiervec {

struct VectorTable {
  Matrix matrix;
  std::vector<VectorId> ids;
  RowData data;
  std::string doubt;  ///< If the ids are a guess that must replace no vector of the index: why, and what to do.
  bool are_ids_row_labels = false;  ///< They are a data frame's index, which may only number its rows.
  std::optional<Metric> metric;
};

class TableReader {
 public:
  /// Columns that have one value throughout a part, as the folder year=2024 gives.
  using Constants = std::vector<std::pair<std::string, Datum>>;

  /// Unless it is quiet, a note says which columns were taken.
  TableReader(std::string name, ColumnChoice choice, Keeping keeping, bool is_quiet = false);

  /// It has the dimension of the parts so far.
  const ColumnChoice& choice() const { return choice_; }

  std::size_t rows() const { return matrix_.rows; }

  /// For the parts that follow.
  void set_constants(Constants constants) { constants_ = std::move(constants); }

  void add(TableSource& source);
  /// Vectors that are stored as an array, perhaps with other columns beside them. A lone array stays where it is,
  /// unless its blob has no owner.
  void add(const std::string& name, const Matrix& matrix, TableSource* beside = nullptr,
           std::optional<Metric> metric = {});

  VectorTable finish();

 private:
  /// In one part, the column of the vectors and of each value that is kept.
  struct Binding {
    std::vector<std::size_t> vector;
    std::vector<std::optional<std::size_t>> kept;
  };

  void read(TableSource& source, bool has_vectors);
  Binding bind_first(const TableSchema& schema, bool has_vectors);
  Binding bind_later(const TableSchema& schema) const;
  std::vector<std::size_t> match_vector(const TableSchema& schema, const ColumnFinder& finder) const;
  void start_vectors(const std::string& name, Scalar scalar, std::size_t dimension);
  void gather_matrix(const Matrix& matrix);
  void gather_vector(const TableSchema& schema, std::uint64_t position, ElementType type);
  std::optional<std::size_t> settle_id_column() const;
  std::optional<std::size_t> take_ids(VectorTable& table) const;
  void report(std::optional<std::size_t> id) const;

  std::string name_;
  ColumnChoice choice_;
  Keeping keeping_;
  bool is_quiet_;
  Constants constants_;
  std::optional<Metric> metric_;

  std::string first_name_;   // of the first part that had vectors
  std::string first_place_;  // of its first row
  Matrix matrix_;            // with a blob only while it is a lone array
  GatheredBytes vectors_;
  std::vector<float> numbers_;
  std::vector<std::byte> elements_;

  TableSchema first_;
  ChosenColumns chosen_;
  std::shared_ptr<DataRows> rows_;  // the candidates for the ids, then the attributes, then the labels
  std::vector<bool> is_seen_;       // for each of those, in any part
  std::size_t parts_ = 0;
};

}  // namespace tiervec
