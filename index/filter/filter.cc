#include "index/filter/filter.h"

#include "core/base/error.h"
#include "core/io/text/text.h"

namespace tiervec {

class Filter::Parser {
 public:
  explicit Parser(std::string_view text) : text_(text) { advance(); }

  std::vector<Step> run() {
    disjunction(0);
    if (!token_.empty()) reject("AND, OR or the end");
    return std::move(steps_);
  }

 private:
  static constexpr std::size_t kMostNesting = 64;
  static constexpr std::string_view kSpaces = " \t\r\n";

  void advance() {
    at_ = std::min(text_.find_first_not_of(kSpaces, at_ + token_.size()), text_.size());
    const std::string_view rest = text_.substr(at_);
    std::size_t length = std::max<std::size_t>(rest.find_first_of(" \t\r\n(),\""), 1);
    if (rest.starts_with('"')) {
      for (length = 0; rest.substr(length).starts_with('"'); ++length) {
        length = rest.find('"', length + 1);
        if (length == std::string_view::npos) refuse("the filter has an unclosed quote at character {}", at_ + 1);
      }
    }
    token_ = rest.substr(0, length);
  }

  bool accept(std::string_view word) {
    if (token_ != word) return false;
    advance();
    return true;
  }

  [[noreturn]] void reject(std::string_view expected) const {
    if (token_.empty()) refuse("the filter '{}' ends where {} should be", excerpt(text_), expected);
    refuse(
        "the filter has '{}' at character {}, where {} should be; write AND, OR and NOT in capitals, and put a label "
        "with spaces in double quotes",
        excerpt(token_), at_ + 1, expected);
  }

  void disjunction(std::size_t depth) {
    for (conjunction(depth); accept("OR"); steps_.push_back({Operation::kOr})) conjunction(depth);
  }

  void conjunction(std::size_t depth) {
    for (term(depth); accept("AND"); steps_.push_back({Operation::kAnd})) term(depth);
  }

  void term(std::size_t depth) {
    if (depth > kMostNesting) refuse("a filter may be nested at most {} deep", kMostNesting);
    if (accept("NOT")) {
      term(depth + 1);
      steps_.push_back({Operation::kNot});
    } else if (accept("(")) {
      disjunction(depth + 1);
      if (!accept(")")) reject("AND, OR or ')'");
    } else if (token_.empty() || token_ == ")" || token_ == "," || token_ == "AND" || token_ == "OR") {
      reject("a label");
    } else {
      steps_.push_back({Operation::kLabel, unquoted()});
      advance();
    }
  }

  std::string unquoted() const {
    if (!token_.starts_with('"')) return std::string(token_);
    std::string label;
    for (std::size_t i = 1; i + 1 < token_.size(); i += token_[i] == '"' ? 2 : 1) label += token_[i];
    return label;
  }

  std::string_view text_;
  std::string_view token_;  // empty at the end
  std::size_t at_ = 0;
  std::vector<Step> steps_;
};

Filter Filter::parse(std::string_view text) {
  Filter filter;
  filter.steps_ = Parser(text).run();
  return filter;
}

IdSet Filter::evaluate(const std::function<IdSet(std::string_view)>& ids_with) const {
  std::vector<IdSet> stack;
  const auto pop = [&] {
    IdSet top = std::move(stack.back());
    stack.pop_back();
    return top;
  };
  for (const Step& step : steps_) {
    if (step.operation == Operation::kLabel) {
      stack.push_back(ids_with(step.label));
    } else if (step.operation == Operation::kNot) {
      stack.push_back(complement(pop()));
    } else {
      IdSet right = pop();
      stack.push_back(step.operation == Operation::kAnd ? both(pop(), right) : either(pop(), std::move(right)));
    }
  }
  return pop();
}

}  // namespace tiervec
