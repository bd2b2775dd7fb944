// Scalar types that the whole core shares.
#pragma once

#include <cmath>
#include <complex>
#include <cstddef>
#include <limits>

namespace mukit {

using Index = std::ptrdiff_t;
using Complex = std::complex<double>;

inline constexpr double kPi = 3.141592653589793;
inline constexpr double kEpsilon = std::numeric_limits<double>::epsilon();
inline constexpr double kInfinity = std::numeric_limits<double>::infinity();
inline constexpr double kNotANumber = std::numeric_limits<double>::quiet_NaN();

// The two ends of a spectrum.
template <class V>
struct Extremes {
  V least, most;
};

// From |z| to √2·|z|.
inline double size_of(Complex z) { return std::abs(z.real()) + std::abs(z.imag()); }

}  // namespace mukit
