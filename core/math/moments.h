// The mean and the standard deviation of numbers that come one at a time.
#pragma once

#include <algorithm>
#include <cmath>

namespace tiervec {

class Moments {
 public:
  void add(double value) {
    ++count_;
    sum_ += value;
    squares_ += value * value;
  }

  float mean() const { return static_cast<float>(sum_ / std::max(count_, 1.0)); }
  float deviation() const {
    const double spread = squares_ - sum_ * sum_ / std::max(count_, 1.0);
    return static_cast<float>(std::sqrt(std::max(spread, 0.0) / std::max(count_ - 1, 1.0)));
  }

 private:
  double count_ = 0;
  double sum_ = 0;
  double squares_ = 0;
};

}  // namespace tiervec
