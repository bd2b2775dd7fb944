#include "bounds/lower_check.hpp"

#include <algorithm>

namespace mukit::lower {
namespace {

// Residuals of the eigenvectors, relative to the terms that form them.
constexpr double kVectorResidual = 1e-13;
// The relative change of M's entries that may be needed to move the eigenvalue to 1.
constexpr double kBackwardError = 4 * kEpsilon;
// Rounding then moves the eigenvalue by about 1e-8 at most.
constexpr double kLargestCondition = 2e7;

}  // namespace

void Candidate::Sum::add(Complex factor, const Sum& term) {
  const Scalar scalar{factor.real(), factor.imag()};
  value.add_product(scalar, term.value);
  size += size_of(scalar) * term.size;
}

Candidate::Candidate(const Structure& structure)
    : structure_(structure),
      packed_(structure.delta_size),
      right_(structure.cols),
      left_(structure.cols),
      halfway_(structure.rows),
      image_(structure.cols) {}

double Candidate::extract(const Point& point, int lane) {
  const auto exact = [lane](const Number& z) {
    const Scalar value{z.re[lane], z.im[lane]};
    return Sum{value, size_of(value)};
  };
  const double eigenvalue = point.eigenvalue.re[lane];
  const Number *delta = point.delta.data(), *right = point.right.data();
  double scaled_norm = 0;
  for (const Block& b : structure_.blocks) {
    Complex* out = &packed_[b.delta_offset];
    const double divisor = b.fixed ? 1 : eigenvalue;
    if (b.is_full()) {
      for (Index j = 0; j < b.cols; ++j)
        *out++ = (*delta * point.u[b.col + j]).lane(lane) / divisor;
      for (Index i = 0; i < b.rows; ++i) *out++ = point.v[b.row + i].lane(lane);
    } else {
      *out = delta->lane(lane) / divisor;
    }
    for (Index j = 0; j < b.cols; ++j) {
      right_[b.col + j] = exact(b.is_full() ? *right * point.u[b.col + j] : right[j]);
      left_[b.col + j] = exact(point.adjoint[b.col + j]);
    }
    if (!b.fixed) scaled_norm = std::max(scaled_norm, std::sqrt(norm(*delta)[lane]));
    ++delta, right += b.order();
  }
  return eigenvalue / scaled_norm;
}

// Every comparison fails on NaN.
bool Candidate::makes_singular(const Complex* m) {
  multiply_by_delta(left_, halfway_, true);
  multiply_by_m(m, halfway_, image_, true);
  if (!agree(left_, image_)) return false;
  multiply_by_m(m, right_, halfway_, false);
  multiply_by_delta(halfway_, image_, false);
  if (!agree(right_, image_)) return false;

  // To first order the eigenvalue is 1 + miss/overlap, and its condition is terms/|overlap|.
  Scalar miss, overlap;
  double terms = 0;
  for (Index j = 0; j < structure_.cols; ++j) {
    miss.add_product(left_[j].value, image_[j].value - right_[j].value);
    overlap.add_product(left_[j].value, right_[j].value);
    terms += left_[j].size * image_[j].size;
  }
  return std::hypot(miss.re, miss.im) <= kBackwardError * terms &&
         terms < kLargestCondition * std::hypot(overlap.re, overlap.im);
}

bool Candidate::agree(const Sums& vector, const Sums& image) {
  double residual = 0, terms = 0;
  for (size_t j = 0; j < vector.size(); ++j) {
    residual += size_of(image[j].value - vector[j].value);
    terms += image[j].size;
  }
  return residual < kVectorResidual * terms;
}

void Candidate::multiply_by_delta(const Sums& in, Sums& out, bool transposed) const {
  std::fill(out.begin(), out.end(), Sum{});
  for (const Block& b : structure_.blocks) {
    struct Side {
      Index offset, size;
      const Complex* factor;
    };
    const Complex* delta = &packed_[b.delta_offset];
    Side to{b.col, b.cols, delta}, from{b.row, b.rows, b.is_full() ? delta + b.cols : delta};
    if (transposed) std::swap(to, from);
    if (b.is_full()) {
      Sum inner;
      for (Index i = 0; i < from.size; ++i) inner.add(from.factor[i], in[from.offset + i]);
      for (Index i = 0; i < to.size; ++i) out[to.offset + i].add(to.factor[i], inner);
    } else {
      for (Index i = 0; i < to.size; ++i) out[to.offset + i].add(*delta, in[from.offset + i]);
    }
  }
}

void Candidate::multiply_by_m(const Complex* m, const Sums& in, Sums& out, bool transposed) const {
  std::fill(out.begin(), out.end(), Sum{});
  for (Index i = 0; i < structure_.rows; ++i) {
    for (Index j = 0; j < structure_.cols; ++j) {
      out[transposed ? j : i].add(m[i * structure_.cols + j], in[transposed ? i : j]);
    }
  }
}

}  // namespace mukit::lower
