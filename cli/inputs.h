// The parameters that several commands share, and what they turn into.
#pragma once

#include "cli/command.h"
#include "core/io/vector_file.h"

namespace tiervec::cli {

Parameter type_parameter();
Parameter metric_parameter();
Parameter vector_column_parameter();

/// Adds --vector-column and --id-column, and where they are of use, --attribute-columns, --label-column and --schema.
std::vector<Parameter> with_column_parameters(bool takes_attributes, std::vector<Parameter> parameters);

/// Those flags, and what is known of the index, if there is one.
ColumnChoice columns_for(const Arguments& arguments, const Info* index = nullptr);

/// Opens the file that the argument `name` gives, as --type says. Queries that need a type and are given none take
/// `otherwise`.
VectorFile open_vectors(const Arguments& arguments, const std::string& name, Role role, const ColumnChoice& choice,
                        std::optional<ElementType> otherwise = {});

/// Queries that come with `data`. Its --vector-column is for them too, where they need one.
VectorFile open_queries(const Arguments& arguments, const std::string& name, const VectorFile& data);

/// --metric, or else the one that the file names, or else L2.
Metric metric_for(const Arguments& arguments, const VectorFile& data);

/// What --schema declares.
AttributeTypes schema_for(const Arguments& arguments);

/// The ids, labels and attributes of a file of vectors, with those of --ids and --labels in place of its own.
class GivenData {
 public:
  /// `file` must outlive it.
  GivenData(const Arguments& arguments, const VectorFile& file, const ColumnChoice& choice);
  GivenData(const GivenData&) = delete;
  GivenData& operator=(const GivenData&) = delete;

  std::span<const VectorId> ids() const { return ids_; }
  const RowData& rows() const { return rows_; }

 private:
  Ids listed_ids_;
  std::span<const VectorId> ids_;
  RowData rows_;
};

/// Refuses an output that is one of the files that the arguments `inputs` name.
void refuse_overwriting(const Arguments& arguments, const std::string& output,
                        std::initializer_list<const char*> inputs);

/// The same for a file of answers, which must also be one that can be written.
void check_output(const Arguments& arguments, const std::string& output, std::initializer_list<const char*> inputs);

Parameter labels_parameter();

/// Refuses a value of --recall that is out of range.
void check_recall(double recall);

/// -k and --radius.
SearchOptions search_options(const Arguments& arguments, std::size_t default_k);

}  // namespace tiervec::cli
