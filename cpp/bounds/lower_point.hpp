// The state of the lower bound's search: one start in each lane.
//
// The search moves Q, a perturbation with the structure and norm at most 1, and follows one λ at
// which I − M·Δ is singular, where Δ is Q on fixed blocks and Q/λ on the others. Without fixed
// blocks λ is an eigenvalue of Q·M. Where λ is real, it is a lower bound.
#pragma once

#include <vector>

#include "bounds/structure.hpp"
#include "linalg/lanes.hpp"

namespace mukit::lower {

using Number = LaneComplex<Lanes>;
using Vector = std::vector<Number>;

// Keeps a quotient finite where its denominator vanishes.
inline constexpr double kTiny = 1e-150;

MUKIT_INLINE Lanes all(double x) { return broadcast<Lanes>(x); }
MUKIT_INLINE Number all(Complex z) { return {all(z.real()), all(z.imag())}; }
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

// Σ x[i]·y[i], without conjugation.
MUKIT_INLINE Number sum_of_products(const Number* x, const Number* y, Index size) {
  Number sum;
  for (Index i = 0; i < size; ++i) sum.add_product(x[i], y[i]);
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

// The largest rank of Q: a full block needs only rank one.
inline Index perturbation_rank(const Structure& structure) {
  Index rank = 0;
  for (const Block& b : structure.blocks) rank += b.order();
  return rank;
}

struct Point {
  explicit Point(const Structure& s)
      : delta(s.blocks.size()),
        u(s.cols),
        v(s.rows),
        right(perturbation_rank(s)),
        left(right.size()),
        output(s.rows),
        adjoint(s.cols) {}

  // Copies the lanes of `other` that `mask` selects.
  void take(Mask<Lanes> mask, const Point& other) {
    for (auto part : {&Point::delta, &Point::u, &Point::v, &Point::right, &Point::left,
                      &Point::output, &Point::adjoint}) {
      Vector& mine = this->*part;
      const Vector& theirs = other.*part;
      for (size_t i = 0; i < mine.size(); ++i) mine[i] = select(mask, theirs[i], mine[i]);
    }
    eigenvalue = select(mask, other.eigenvalue, eigenvalue);
    overlap = select(mask, other.overlap, overlap);
    correction = mask ? other.correction : correction;
  }

  // A block of Q is δ·I or, if full, δ·u·vᵀ with unit vectors at the block's columns and rows.
  Vector delta, u, v;
  Number eigenvalue;
  // The eigenvectors, with one entry for each full block.
  Vector right, left;
  // M·x and y, for the vectors with Δ·M·x = x and yᵀ·Δ·M = yᵀ.
  Vector output, adjoint;
  // leftᵀ·right over the scaled blocks.
  Number overlap;
  // The relative change of λ in its last refinement.
  Lanes correction{};
};

}  // namespace mukit::lower
