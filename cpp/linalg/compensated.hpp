// The rounding errors of sums and products, which doubles hold exactly, and sums that keep them.
#pragma once

#include "linalg/lanes.hpp"

namespace mukit {

// a + b − sum, where sum is a + b rounded (Knuth, 1969).
template <class V>
MUKIT_INLINE V sum_error(V a, V b, V sum) {
  const V b_part = sum - a;
  return (a - (sum - b_part)) + (b - b_part);
}

// a·b − product, where product is a·b rounded. Without a fused multiply-add the factors are split
// into halves (Dekker, 1971), and one over 1e300 gives NaN.
template <class V>
MUKIT_INLINE V product_error(V a, V b, V product) {
  if (kFusesMultiplyAdd) return mul_add(a, b, -product);
  const auto high_half = [](V x) {
    const V stretched = (0x1p27 + 1) * x;
    return stretched - (stretched - x);
  };
  const V a_high = high_half(a), a_low = a - a_high, b_high = high_half(b), b_low = b - b_high;
  return ((a_high * b_high - product) + a_high * b_low + a_low * b_high) + a_low * b_low;
}

// A complex sum of products, as accurate as if it were formed in twice the precision.
template <class V>
class CompensatedSum {
 public:
  explicit CompensatedSum(V real) : sum_{real, V{}} {}

  // *this += a * b
  MUKIT_INLINE void add_scaled(V a, const LaneComplex<V>& b) {
    add(a, b.re, sum_.re, error_.re);
    add(a, b.im, sum_.im, error_.im);
  }

  MUKIT_INLINE LaneComplex<V> value() const {
    return select(size_of(error_) < kInfinity, sum_ + error_, sum_);
  }

 private:
  static MUKIT_INLINE void add(V a, V b, V& sum, V& error) {
    const V product = a * b, next = sum + product;
    error += product_error(a, b, product) + sum_error(sum, product, next);
    sum = next;
  }

  LaneComplex<V> sum_, error_;
};

}  // namespace mukit
