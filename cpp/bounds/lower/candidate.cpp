#include "bounds/lower/candidate.hpp"

#include <algorithm>

namespace mukit::lower {
namespace {

// Every lower bound rests on these. They say how nearly singular I − M·Δ must be.
//
// Residuals of the eigenvectors, relative to the terms that form them.
constexpr double kVectorResidual = 1e-13;
// The relative change of M's entries that may be needed to move the eigenvalue to 1.
constexpr double kBackwardError = 4 * kEpsilon;
// Rounding then moves the eigenvalue by about 1e-8 at most.
constexpr double kLargestCondition = 2e7;
// How far UᴴU and VᴴV may be from I, for the norm of δ·U·Vᵀ to count as |δ|.
constexpr double kGramError = 1e-12;

bool is_isometry(const Number* x, Index size, Index count, int lane) {
  for (Index t = 0; t < count; ++t) {
    double error = 0;
    for (Index s = 0; s < count; ++s) {
      Number entry{all(s == t ? -1.0 : 0.0)};
      for (Index i = 0; i < size; ++i) entry.add_conj_product(x[s * size + i], x[t * size + i]);
      error += size_of(entry)[lane];
    }
    if (!(error < kGramError)) return false;
  }
  return true;
}

}  // namespace

void Candidate::Sum::add(Complex factor, const Sum& term) {
  const Scalar scalar{factor.real(), factor.imag()};
  value.add_product(scalar, term.value);
  size += size_of(scalar) * term.size;
}

Candidate::Candidate(const Structure& structure)
    : structure_(structure),
      channels_(channels_of(structure)),
      packed_(structure.delta_size),
      right_(structure.cols),
      left_(structure.cols),
      halfway_(structure.rows),
      image_(structure.cols) {}

double Candidate::extract(const Point& point, int lane) {
  const double eigenvalue = point.eigenvalue.re[lane];
  double scaled_norm = 0;
  for (size_t k = 0; k < structure_.blocks.size(); ++k) {
    const Block& b = structure_.blocks[k];
    const Number &delta = point.delta[k], *u = &point.u[b.col], *v = &point.v[b.row];
    Complex* out = &packed_[b.delta_offset];
    const double divisor = b.fixed ? 1 : eigenvalue;
    if (b.is_full()) {
      const Index terms = b.terms(), height = b.height(), width = b.width();
      if (!is_isometry(u, width, terms, lane) || !is_isometry(v, height, terms, lane)) return 0;
      for (Index j = 0; j < terms * width; ++j) out[j] = (delta * u[j]).lane(lane) / divisor;
      for (Index i = 0; i < terms * height; ++i) out[b.cols + i] = v[i].lane(lane);
    } else {
      *out = delta.lane(lane) / divisor;
    }
    if (!b.fixed) scaled_norm = std::max(scaled_norm, std::sqrt(norm(delta)[lane]));
  }

  const auto exact = [lane](const Number& z) {
    const Scalar value{z.re[lane], z.im[lane]};
    return Sum{value, size_of(value)};
  };
  for (Index j = 0; j < structure_.cols; ++j) left_[j] = exact(point.adjoint[j]), right_[j] = {};
  for (size_t c = 0; c < channels_.size(); ++c) {
    const Channel& channel = channels_[c];
    for (Index j = 0; j < channel.width; ++j) {
      right_[channel.col + j].value += exact(point.right[c] * point.u[channel.u + j]).value;
    }
  }
  for (Sum& entry : right_) entry.size = size_of(entry.value);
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
  for (const Channel& channel : channels_) {
    struct Side {
      Index offset, size;
      const Complex* factor;
    };
    const Block& b = structure_.blocks[channel.block];
    const Complex *delta = &packed_[b.delta_offset], one = 1;
    const Complex* v = b.is_full() ? delta + b.cols + (channel.v - b.row) : &one;
    Side to{channel.col, channel.width, delta + (channel.u - b.col)};
    Side from{channel.row, channel.height, v};
    if (transposed) std::swap(to, from);
    Sum inner;
    for (Index i = 0; i < from.size; ++i) inner.add(from.factor[i], in[from.offset + i]);
    for (Index i = 0; i < to.size; ++i) out[to.offset + i].add(to.factor[i], inner);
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
