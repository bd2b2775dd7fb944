// Exact scaling, without the cost of the library's ldexp and ilogb.
#pragma once

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <cstring>

#include "linalg/types.hpp"

namespace mukit {

// Below the exponent of any number, and safe to add to.
inline constexpr int kZeroExponent = -100000;

// floor(log2 |x|)
inline int exponent_of(double x) {
  std::uint64_t bits;
  std::memcpy(&bits, &x, sizeof x);
  const int biased = static_cast<int>(bits >> 52) & 0x7ff;
  if (biased != 0) return biased - 1023;
  return x == 0 ? kZeroExponent : std::ilogb(x);
}

inline int exponent_of(Complex z) {
  return exponent_of(std::max(std::abs(z.real()), std::abs(z.imag())));
}

// x·2^exponent
inline double shifted(double x, int exponent) {
  if (std::abs(exponent) > 1022) return std::ldexp(x, exponent);
  const std::uint64_t bits = static_cast<std::uint64_t>(exponent + 1023) << 52;
  double factor;
  std::memcpy(&factor, &bits, sizeof factor);
  return x * factor;
}

inline Complex shifted(Complex z, int exponent) {
  return {shifted(z.real(), exponent), shifted(z.imag(), exponent)};
}

}  // namespace mukit
