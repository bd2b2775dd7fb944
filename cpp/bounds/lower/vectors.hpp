// Complex numbers and vectors in lanes, as the lower bound's search uses them.
#pragma once

#include <vector>

#include "linalg/lanes.hpp"

namespace mukit::lower {

using Number = LaneComplex<Lanes>;
using Vector = std::vector<Number>;

// Keeps a quotient finite where its denominator vanishes.
inline constexpr double kTiny = 1e-150;

MUKIT_INLINE Lanes all(double x) { return broadcast<Lanes>(x); }
MUKIT_INLINE Number all(Complex z) { return {all(z.real()), all(z.imag())}; }
MUKIT_INLINE const Number& all(const Number& z) { return z; }
MUKIT_INLINE Lanes modulus(const Number& z) { return sqrt(norm(z)); }
MUKIT_INLINE Number inverse(const Number& z) { return (1.0 / norm(z)) * conj(z); }

MUKIT_INLINE Lanes clamp(Lanes x, Lanes low, Lanes high) { return smaller(larger(x, low), high); }

// z/|z|, and 1 where z vanishes.
MUKIT_INLINE Number phase(const Number& z) {
  const Lanes size = modulus(z);
  return select(size > kTiny, (1.0 / size) * z, Number{all(1.0)});
}

MUKIT_INLINE Lanes length(const Number* x, Index size) {
  Lanes sum{};
  for (Index i = 0; i < size; ++i) sum += norm(x[i]);
  return sqrt(sum);
}

// Σ x[i]·y[i], without conjugation. Four real sums do not wait for each other.
template <class Entry>
MUKIT_INLINE Number sum_of_products(const Entry* x, const Number* y, Index size) {
  Lanes re_re{}, re_im{}, im_re{}, im_im{};
  for (Index i = 0; i < size; ++i) {
    const Number& factor = all(x[i]);
    re_re = mul_add(factor.re, y[i].re, re_re), re_im = mul_add(factor.re, y[i].im, re_im);
    im_re = mul_add(factor.im, y[i].re, im_re), im_im = mul_add(factor.im, y[i].im, im_im);
  }
  return {re_re - im_im, re_im + im_re};
}

// Σ conj(x[i])·y[i]
MUKIT_INLINE Number inner_product(const Number* x, const Number* y, Index size) {
  Number sum;
  for (Index i = 0; i < size; ++i) sum.add_conj_product(x[i], y[i]);
  return sum;
}

// Scales x to unit length; a zero vector becomes the first unit vector.
inline void normalise(Number* x, Index size) {
  const Lanes old_length = length(x, size);
  const auto usable = old_length > kTiny;
  const Lanes factor = usable ? 1.0 / old_length : Lanes{};
  for (Index i = 0; i < size; ++i) x[i] = factor * x[i];
  x[0].re = usable ? x[0].re : all(1.0);
}

}  // namespace mukit::lower
