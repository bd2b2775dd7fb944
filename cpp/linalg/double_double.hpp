// A number of about 31 digits, kept as the sum of two doubles. It can stand in for one lane.
//
// `long double` would not do: on some platforms it is a plain double.
#pragma once

#include <cmath>

#include "linalg/compensated.hpp"

namespace mukit {

class DoubleDouble {
 public:
  DoubleDouble() = default;
  DoubleDouble(double x) : high_(x) {}

  friend DoubleDouble operator-(DoubleDouble a) { return {-a.high_, -a.low_}; }

  // The error is relative to the terms, as that of the terms themselves is.
  friend DoubleDouble operator+(DoubleDouble a, DoubleDouble b) {
    const double sum = a.high_ + b.high_, error = sum_error(a.high_, b.high_, sum);
    return corrected(sum, error + (a.low_ + b.low_));
  }

  friend DoubleDouble operator*(DoubleDouble a, DoubleDouble b) {
    const double product = a.high_ * b.high_, error = product_error(a.high_, b.high_, product);
    return corrected(product, error + (a.high_ * b.low_ + a.low_ * b.high_));
  }

  friend DoubleDouble operator/(DoubleDouble a, DoubleDouble b) {
    const double quotient = a.high_ / b.high_;
    return corrected(quotient, (a - b * quotient).high_ / b.high_);
  }

  friend DoubleDouble sqrt(DoubleDouble a) {
    const DoubleDouble root = std::sqrt(a.high_);
    return corrected(root.high_, (a - root * root).high_ / (2 * root.high_));
  }

  friend DoubleDouble operator-(DoubleDouble a, DoubleDouble b) { return a + -b; }
  friend DoubleDouble mul_add(DoubleDouble a, DoubleDouble b, DoubleDouble c) { return a * b + c; }
  friend DoubleDouble mul_subtract(DoubleDouble a, DoubleDouble b, DoubleDouble c) {
    return c - a * b;
  }
  void operator+=(DoubleDouble b) { *this = *this + b; }
  void operator-=(DoubleDouble b) { *this = *this - b; }
  void operator*=(DoubleDouble b) { *this = *this * b; }

  // Comparisons see the nearest double only.
  friend bool operator<(DoubleDouble a, DoubleDouble b) { return a.high_ < b.high_; }
  friend bool operator>(DoubleDouble a, DoubleDouble b) { return a.high_ > b.high_; }
  friend bool operator<=(DoubleDouble a, DoubleDouble b) { return a.high_ <= b.high_; }
  friend bool operator==(DoubleDouble a, DoubleDouble b) { return a.high_ == b.high_; }

  friend double lane_of(DoubleDouble a, int) { return a.high_; }
  friend void set_lane(DoubleDouble& a, int, double value) { a = value; }

 private:
  DoubleDouble(double high, double low) : high_(high), low_(low) {}

  // The correction is NaN where the estimate is exact: at infinity, and for the root of 0.
  static DoubleDouble corrected(double estimate, double correction) {
    if (std::isnan(correction)) return estimate;
    const double high = estimate + correction;
    return {high, correction - (high - estimate)};
  }

  double high_ = 0, low_ = 0;
};

template <>
inline constexpr int kWidth<DoubleDouble> = 1;
template <>
inline constexpr double kPrecision<DoubleDouble> = kEpsilon * kEpsilon;

}  // namespace mukit
