#include "experiments/sweep/paper_figure.h"

#include <algorithm>
#include <cmath>
#include <vector>

#include "core/base/error.h"
#include "core/base/names.h"

namespace tiervec::sweep {
namespace {

/// Of the logarithm of the paper's ratio.
constexpr double kShareOfEffect = 0.8;
/// Two rates that a paper calls equal may differ so much.
constexpr double kRatioOfEquals = 0.9;

bool cut_start(std::string_view& text, std::string_view start) {
  if (!text.starts_with(start)) return false;
  text.remove_prefix(start.size());
  return true;
}

bool cut_end(std::string_view& text, std::string_view end) {
  if (!text.ends_with(end)) return false;
  text.remove_suffix(end.size());
  return true;
}

[[noreturn]] void refuse_figure(std::string_view figure) {
  refuse(
      "no test follows from the paper's figure '{}': write it as in \"2×\", \"1.2× to 1.6×\", \"62% less\", "
      "\"up to 2×\", \"at most 1.4×\" or \"no less\", or give at_least or at_most",
      excerpt(figure));
}

/// Of one number, or of both ends of a range.
std::vector<double> ratios_in(std::string_view text, bool is_saving, std::string_view figure) {
  std::vector<std::string_view> words = split(text, ' ');
  if (words.size() == 3 && words[1] == "to") {
    words.erase(words.begin() + 1);
  } else if (words.size() != 1) {
    refuse_figure(figure);
  }
  std::vector<double> ratios;
  for (std::string_view word : words) {
    if (!(is_saving ? cut_end(word, "%") : cut_end(word, "×") || cut_end(word, "x"))) refuse_figure(figure);
    const double number = parse_number("the paper's figure", word);
    ratios.push_back(is_saving ? 1 - number / 100 : number);
    if (!std::isfinite(number) || ratios.back() <= 0) refuse_figure(figure);
  }
  return ratios;
}

}  // namespace

PaperTest test_for(std::string_view figure) {
  if (figure == "no less") return {.least_ratio = kRatioOfEquals};
  std::string_view text = figure;
  PaperTest test;
  const bool is_floor = cut_start(text, "at least ");
  const bool is_bound = is_floor || cut_start(text, "at most ");
  test.is_best_case = !is_bound && cut_start(text, "up to ");
  test.is_saving = !is_bound && cut_end(text, " less");
  const std::vector<double> ratios = ratios_in(text, test.is_saving, figure);
  const auto [least, most] = std::ranges::minmax(ratios);
  if (is_bound && ratios.size() == 1) {
    (is_floor ? test.least_ratio : test.most_ratio) = least;
  } else if (!is_bound && least > 1) {
    test.least_ratio = std::pow(least, kShareOfEffect);
  } else if (!is_bound && most < 1) {
    test.most_ratio = std::pow(most, kShareOfEffect);
  } else {
    refuse_figure(figure);
  }
  return test;
}

}  // namespace tiervec::sweep
