// JSON Lines: on each line an object, or a bare list of numbers. The keys of an object inside another are columns too,
// named like "metadata.price".
#include <algorithm>
#include <nlohmann/json.hpp>
#include <set>
#include <unordered_map>

#include "core/base/error.h"
#include "core/io/tables/columns.h"
#include "core/io/text/cells.h"
#include "core/io/text/text.h"

namespace tiervec {
namespace {

/// What one line has under a key.
struct JsonMember {
  std::size_t line = 0;
  bool is_list = false;
  std::vector<Datum> items;  // one, unless it is a list
};

/// It takes each line as the events of nlohmann's parser, which keeps the cost in proportion to the line's length and
/// shows the digits of an integer that 64 bits cannot hold.
class JsonLinesSource final : public TableSource, TableSource::Row, public nlohmann::json::json_sax_t {
 public:
  JsonLinesSource(const Path& name, std::string_view text, const ColumnChoice& choice) : text_(text) {
    schema_.name = name.string();
    schema_.unit = "line";
    schema_.is_sparse = true;
    survey(choice);
  }

  void read(std::span<const std::size_t> /*columns*/, const Visit& visit) override {
    for_each_line([&] {
      visit(*this);
      return true;
    });
  }

  std::uint64_t position() const override { return line_; }

  Datum at(std::size_t column) override {
    const JsonMember& member = members_[column];
    if (member.line != line_) return {};
    return member.is_list ? datum_of_list(member.items) : member.items[0];
  }

  void append_numbers(std::span<const std::size_t> columns, std::vector<float>& into) override {
    for (const std::size_t column : columns) {
      const JsonMember& member = members_[column];
      const std::string& name = schema_.fields[column].name;
      if (member.line != line_ || (!member.is_list && member.items[0].value.index() == 0))
        refuse_here(fmt::format("the vector '{}' is null or missing", name));
      for (const Datum& item : member.items) {
        if (const auto* real = std::get_if<double>(&item.value)) {
          into.push_back(static_cast<float>(*real));
        } else if (const auto* integer = std::get_if<std::int64_t>(&item.value)) {
          into.push_back(static_cast<float>(*integer));
        } else if (item.form == Datum::Form::kDigits) {
          into.push_back(std::strtof(std::get<std::string>(item.value).c_str(), nullptr));
        } else {
          refuse_here(
              fmt::format("value {} of the vector '{}' is not a number", &item - member.items.data() + 1, name));
        }
      }
    }
  }

  bool null() override { return add({}); }
  bool boolean(bool value) override { return add({value}); }
  bool number_integer(std::int64_t value) override { return add({value}); }
  bool number_unsigned(std::uint64_t value) override { return add(datum_of_unsigned(value)); }
  bool number_float(double value, const std::string& text) override {
    const bool is_integer = std::abs(value) >= 0x1p63 && text.find_first_not_of("-0123456789") == std::string::npos;
    return add(is_integer ? Datum{text, Datum::Form::kDigits} : Datum{value});
  }
  bool string(std::string& value) override { return add({std::move(value), Datum::Form::kQuoted}); }
  bool binary(nlohmann::json::binary_t& /*value*/) override { return false; }

  bool start_object(std::size_t /*size*/) override {
    if (list_depth_ > 0) return start_within_list("an object");
    if (!prefixes_.empty()) {
      const std::size_t known = members_.size();
      add(unfit_datum(fmt::format("an object, whose keys are named like '{}.KEY'", excerpt(key_))));
      if (members_.size() > known) schema_.fields.back().use = Field::Use::kOnlyIfNamed;
      key_ += '.';
    }
    prefixes_.push_back(key_.size());
    check_depth();
    return true;
  }
  bool key(std::string& name) override {
    if (list_depth_ > 0) return true;
    key_.replace(prefixes_.back(), std::string::npos, name);
    member_ = kNotStarted;
    return true;
  }
  bool end_object() override {
    if (list_depth_ > 0) return end_array();
    prefixes_.pop_back();
    return true;
  }
  bool start_array(std::size_t /*size*/) override {
    if (list_depth_ > 0) return start_within_list("a list");
    member_ = start_member(true);
    list_depth_ = 1;
    return true;
  }
  bool end_array() override {
    --list_depth_;
    return true;
  }

  bool parse_error(std::size_t byte, const std::string& /*token*/, const nlohmann::json::exception& error) override {
    constexpr int kNumberOverflow = 406;
    if (error.id == kNumberOverflow) refuse_here("it holds a number that is too large");
    refuse_here(fmt::format(
        "it is not JSON from character {} on; JSON Lines has one whole object on each line, and no NaN", byte));
  }

 private:
  static constexpr std::size_t kNotStarted = SIZE_MAX;
  static constexpr std::size_t kUnknownKey = SIZE_MAX - 1;

  [[noreturn]] void refuse_here(std::string_view fault) const { refuse("{}, line {}: {}", schema_.name, line_, fault); }

  void check_depth() const {
    constexpr std::size_t kMostNesting = 64;
    if (prefixes_.size() + list_depth_ > kMostNesting) refuse_here("it is nested too deeply");
  }

  bool start_within_list(const char* what) {
    add(unfit_datum(what));
    ++list_depth_;
    check_depth();
    return true;
  }

  std::size_t start_member(bool is_list) {
    auto found = columns_.find(key_);
    if (found == columns_.end()) {
      if (!is_surveying_) return kUnknownKey;
      found = columns_.emplace(key_, members_.size()).first;
      members_.emplace_back();
      schema_.fields.push_back(
          {key_, Field::Kind::kOther, prefixes_.size() > 2 ? Field::Use::kOnlyIfNamed : Field::Use::kAny});
      sought_.erase(lowercase(key_));
    }
    JsonMember& member = members_[found->second];
    if (member.line == line_) refuse_here(fmt::format("the key '{}' comes twice", excerpt(key_)));
    member.line = line_;
    member.is_list = is_list;
    member.items.clear();
    if (is_surveying_) present_.push_back(found->second);
    return found->second;
  }

  bool add(Datum datum) {
    if (prefixes_.empty() && list_depth_ == 0) refuse_here("expected an object, or a list of numbers");
    if (member_ == kNotStarted) member_ = start_member(false);
    if (member_ != kUnknownKey && list_depth_ <= 1) members_[member_].items.push_back(std::move(datum));
    return true;
  }

  /// It stops once `visit` returns false.
  template <typename Visitor>
  void for_each_line(Visitor visit) {
    for (JsonMember& member : members_) member.line = 0;
    line_ = 1;
    for (std::string_view rest = text_; !rest.empty(); ++line_) {
      const std::string_view line = take_line(rest);
      if (trim(line).empty() || line.starts_with("```")) continue;
      key_.clear();
      nlohmann::json::sax_parse(line, this);
      if (!visit()) return;
    }
  }

  static void learn(Field& field, const JsonMember& member) {
    using Kind = Field::Kind;
    const Datum first = member.items.empty() ? Datum() : member.items[0];
    const bool is_real = std::holds_alternative<double>(first.value);
    const bool is_number = is_real || std::holds_alternative<std::int64_t>(first.value);
    if (member.is_list) field.type = "strings";
    if (!is_number || field.kind == Kind::kList) return;
    field.kind = member.is_list ? Kind::kList : std::max(field.kind, is_real ? Kind::kReal : Kind::kWhole);
    field.length = member.items.size();
  }

  /// It goes on past the first rows only to find a key that is wanted.
  void survey(const ColumnChoice& choice) {
    for (const std::string& name : choice.attributes) sought_.insert(lowercase(name.substr(0, name.rfind(':'))));
    for (const AttributeTypes* types : {&choice.schema, &choice.types}) {
      for (const auto& [name, type] : *types) sought_.insert(lowercase(name));
    }
    if (!choice.labels.empty() || choice.has_labels)
      sought_.insert(lowercase(choice.labels.empty() ? kLabelsColumn : choice.labels));
    std::size_t rows = 0;
    for_each_line([&] {
      for (const std::size_t column : std::exchange(present_, {})) learn(schema_.fields[column], members_[column]);
      return ++rows < kSurveyedRows || !sought_.empty();
    });
    schema_.shows_wholeness = rows >= kRowsThatShowWholeness;
    is_surveying_ = false;
  }

  std::string_view text_;
  std::size_t line_ = 0;
  std::unordered_map<std::string, std::size_t> columns_;
  std::vector<JsonMember> members_;

  bool is_surveying_ = true;
  std::set<std::string> sought_;      // in lower case
  std::vector<std::size_t> present_;  // the columns of this line

  std::string key_;                    // with those of the objects around it
  std::vector<std::size_t> prefixes_;  // for each of those objects, how much of the key it gives
  std::size_t list_depth_ = 0;
  std::size_t member_ = kNotStarted;
};

}  // namespace

std::unique_ptr<TableSource> open_json_lines(const Path& name, std::string_view text, const ColumnChoice& choice) {
  return std::make_unique<JsonLinesSource>(name, text, choice);
}

}  // namespace tiervec
