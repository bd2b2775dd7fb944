#include "bounds/lower/isometry.hpp"

#include <algorithm>

#include "runtime/parallel.hpp"

namespace mukit::lower {
namespace {

// A step of Newton and Schulz raises a small singular value by half. These many bring 1e-9 to 1.
constexpr int kPolarSteps = 60;
// These many leave out directions under about 1e-6 of a gradient, which turn too fast to follow.
constexpr int kPullSteps = 35;
// They end once XᴴX is this near to I. Gram and Schmidt's method does the rest.
constexpr double kPolarError = 1e-10;
// What is left of a unit vector under this length is rounding.
constexpr double kLostLength = 1e-8;

// Makes x a unit vector orthogonal to the `count` columns before it. If nothing of x is left then,
// any such vector will do.
void orthonormalise(Number* x, Index size, Index count) {
  for (int pass = 0; pass < 3; ++pass) {
    for (const Number* other = x - count * size; other != x; other += size) {
      const Number share = -inner_product(other, x, size);
      for (Index i = 0; i < size; ++i) x[i].add_product(share, other[i]);
    }
    const auto is_lost = length(x, size) < kLostLength;
    for (Index i = 0; i < size && any(is_lost); ++i) {
      x[i] = select(is_lost, Number{all(std::sin((1.0 + count) * (1 + i) * (2 + i)))}, x[i]);
    }
    normalise(x, size);
  }
}

// A block without copies has the sum (uᵀ·y)·(vᵀ·z), so each factor moves on its own, towards the
// conjugate of its vector. Returns the factor's product before the move.
MUKIT_INLINE Number lean_vector(const Number* u, const Number* y, Index size, Lanes reach,
                                Number* moved) {
  const Number before = sum_of_products(u, y, size);
  const Number weight = reach / (length(y, size) + kTiny) * phase(before);
  for (Index i = 0; i < size; ++i) moved[i] = u[i] + weight * conj(y[i]);
  normalise(moved, size);
  return before;
}

}  // namespace

Isometries::Isometries(const Structure& structure) {
  Index entries = 0, terms = 0;
  for (const Block& b : structure.blocks) {
    const Shape shape(b);
    entries = std::max(entries, shape.terms * std::max(shape.height, shape.width));
    terms = std::max(terms, shape.terms);
  }
  gradient_.resize(entries), pull_.resize(entries), gram_.resize(terms * terms), row_.resize(terms);
}

Number Isometries::align(const Block& b, const Vector& y, const Vector& z, Point& point) {
  const Shape shape(b);
  Number *u = &point.u[b.col], *v = &point.v[b.row];
  const Side left{u, &y[b.col], shape.width}, right{v, &z[b.row], shape.height};
  // This V spans all parts of z, unless U is square. Then any V gives a U for which the next is
  // best.
  const Index entries = shape.terms * shape.height;
  for (Index i = 0; i < entries; ++i) v[i] = conj(right.vector[i]);
  make_isometry(v, shape.height, shape.terms);
  align_side(shape, left, right, u);
  align_side(shape, right, left, v);
  return sum_of_products(v, gradient_.data(), entries);
}

Isometries::Sums Isometries::lean(const Block& b, const Point& from, Lanes reach, Point& to) {
  const Shape shape(b);
  Number *u = &to.u[b.col], *v = &to.v[b.row];
  const Side left{&from.u[b.col], &from.adjoint[b.col], shape.width};
  const Side right{&from.v[b.row], &from.output[b.row], shape.height};
  if (shape.copies == 1) {
    const Number on_left = lean_vector(left.factor, left.vector, left.size, reach, u);
    const Number on_right = lean_vector(right.factor, right.vector, right.size, reach, v);
    return {on_left * on_right, sum_of_products(u, left.vector, left.size) *
                                    sum_of_products(v, right.vector, right.size)};
  }
  const Number before = lean_side(shape, left, right, reach, u);
  lean_side(shape, right, {u, left.vector, left.size}, reach, v);
  return {before, sum_of_products(v, gradient_.data(), shape.terms * shape.height)};
}

// The sum is linear in one factor, with these coefficients.
void Isometries::find_gradient(const Shape& shape, const Side& own, const Side& other) {
  for (Index t = 0; t < shape.terms; ++t) {
    Number* column = &gradient_[t * own.size];
    std::fill_n(column, own.size, Number{});
    for (Index c = 0; c < shape.copies; ++c) {
      const Number weight =
          sum_of_products(other.factor + t * other.size, other.vector + c * other.size, other.size);
      const Number* part = own.vector + c * own.size;
      for (Index i = 0; i < own.size; ++i) column[i].add_product(weight, part[i]);
    }
  }
}

// Returns the sum before the move.
Number Isometries::lean_side(const Shape& shape, const Side& own, const Side& other, Lanes reach,
                             Number* moved) {
  const Index entries = shape.terms * own.size;
  find_gradient(shape, own, other);
  const Number before = sum_of_products(own.factor, gradient_.data(), entries);
  std::copy_n(gradient_.data(), entries, pull_.data());
  approach_polar_factor(pull_.data(), own.size, shape.terms, kPullSteps);
  const Number weight = reach * phase(before);
  for (Index i = 0; i < entries; ++i) moved[i] = own.factor[i] + weight * conj(pull_[i]);
  make_isometry(moved, own.size, shape.terms);
  return before;
}

void Isometries::align_side(const Shape& shape, const Side& own, const Side& other, Number* moved) {
  find_gradient(shape, own, other);
  for (Index i = 0; i < shape.terms * own.size; ++i) moved[i] = conj(gradient_[i]);
  make_isometry(moved, own.size, shape.terms);
}

// Replaces x by the nearest matrix with orthonormal columns.
void Isometries::make_isometry(Number* x, Index size, Index count) {
  if (count == 1) return normalise(x, size);
  approach_polar_factor(x, size, count, kPolarSteps);
  for (Index t = 0; t < count; ++t) orthonormalise(x + t * size, size, t);
}

// X ← X·(3·I − XᴴX)/2 keeps the singular vectors, and takes singular values in (0, 1] to 1.
void Isometries::approach_polar_factor(Number* x, Index size, Index count, int steps) {
  const Lanes shrink = 1 / (length(x, size * count) + kTiny);
  for (Index i = 0; i < size * count; ++i) x[i] = shrink * x[i];
  for (int step = 0; count > 1 && step < steps; ++step) {
    if (!any(find_gram(x, size, count) > kPolarError)) return;
    for (Index i = 0; i < size; ++i) {
      for (Index t = 0; t < count; ++t) row_[t] = x[t * size + i];
      for (Index t = 0; t < count; ++t) {
        const Number product = sum_of_products(row_.data(), &gram_[t * count], count);
        x[t * size + i] = all(1.5) * row_[t] - all(0.5) * product;
      }
    }
    checkpoint();
  }
}

// Finds XᴴX, and returns how far that is from I.
Lanes Isometries::find_gram(const Number* x, Index size, Index count) {
  Lanes distance{};
  for (Index t = 0; t < count; ++t) {
    for (Index s = 0; s <= t; ++s) {
      const Number entry = inner_product(x + s * size, x + t * size, size);
      gram_[s * count + t] = conj(entry), gram_[t * count + s] = entry;
      distance = larger(size_of(entry - Number{all(s == t ? 1.0 : 0.0)}), distance);
    }
  }
  return distance;
}

}  // namespace mukit::lower
