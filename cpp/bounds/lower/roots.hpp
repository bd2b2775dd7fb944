// The real x and y that make I − G·diag(x·I, y·I) singular.
#pragma once

#include <array>

#include "bounds/lower/vectors.hpp"

namespace mukit::lower {

template <class V>
struct Root {
  V x, y;
};

// For a 2×2 G with the diagonal (a, d). Roots that do not exist are not finite.
// 1 − a·x − d·y + det·x·y = 0 gives y = (1 − a·x)/(d − det·x), which is real at the roots of a
// quadratic in x.
MUKIT_INLINE std::array<Root<Lanes>, 2> scalar_roots(const Number& a, const Number& d,
                                                     const Number& det) {
  const Lanes square = cross(det, a), linear = det.im - cross(d, a), constant = -d.im;
  const Lanes root = sqrt(linear * linear - 4 * square * constant);
  const Lanes large = -0.5 * (linear + (linear < 0 ? -root : root));
  const auto completed = [&](Lanes x) {
    const Number divisor = d - x * det;
    return Root<Lanes>{x, dot(divisor, all(Complex(1)) - x * a) / norm(divisor)};
  };
  return {completed(constant / large), completed(large / square)};
}

// For a row-major G with r copies of x and s of y, where s should be the smaller. The roots are
// good to some seven digits. Needs LAPACK.
std::vector<Root<double>> repeated_roots(const Complex* g, Index r, Index s);

// What that costs, in the steps of which an inverse of order n takes n³.
inline double cost_of_roots(Index r, Index s) { return std::pow(2.0 * r * s + 10, 3); }

}  // namespace mukit::lower
