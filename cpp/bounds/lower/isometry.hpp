// Moves the full blocks of Q.
//
// Some worst case has Δ₁ = δ·U·Vᵀ, where U and V have orthonormal columns, one for each
// term. What the search wants of them is a large Σ yᵀ·U·Vᵀ·z, summed over the copies' parts of
// two vectors y and z. That is an orthogonal Procrustes problem, and polar factors solve it.
#pragma once

#include "bounds/lower/point.hpp"

namespace mukit::lower {

class Isometries {
 public:
  explicit Isometries(const Structure& structure);

  // Gives the block of `point` the best U and V for y and z, which span the whole structure.
  // Returns the sum, which is then real and not negative.
  Number align(const Block& b, const Vector& y, const Vector& z, Point& point);

  struct Sums {
    Number before, after;
  };

  // Gives the block of `to` the U and V of `from`, moved towards the best for that point's adjoint
  // and output. The sum keeps its phase, and is returned as it was before and after.
  Sums lean(const Block& b, const Point& from, Lanes reach, Point& to);

 private:
  struct Shape {
    explicit Shape(const Block& b)
        : copies(b.order()), height(b.height()), width(b.width()), terms(b.terms()) {}

    Index copies, height, width, terms;
  };

  // One of the two factors, with the vector that it meets.
  struct Side {
    const Number *factor, *vector;
    Index size;
  };

  void find_gradient(const Shape& shape, const Side& own, const Side& other);
  Number lean_side(const Shape& shape, const Side& own, const Side& other, Lanes reach,
                   Number* moved);
  void align_side(const Shape& shape, const Side& own, const Side& other, Number* moved);
  void make_isometry(Number* x, Index size, Index count);
  void approach_polar_factor(Number* x, Index size, Index count, int steps);
  Lanes find_gram(const Number* x, Index size, Index count);

  // Matrices are stored column after column.
  Vector gradient_, pull_, gram_, row_;
};

}  // namespace mukit::lower
