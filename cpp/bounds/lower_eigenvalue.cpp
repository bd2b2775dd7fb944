#include "bounds/lower_eigenvalue.hpp"

#include <algorithm>

#include "runtime/parallel.hpp"

namespace mukit::lower {
namespace {

// From this order on, a factorisation takes far longer than a reading of the clock.
constexpr Index kCheckpointOrder = 24;

}  // namespace

bool phase_is_free(const Structure& structure) {
  return std::none_of(structure.blocks.begin(), structure.blocks.end(),
                      [](const Block& b) { return b.is_real() && !b.fixed; });
}

EigenvalueTracker::EigenvalueTracker(const Structure& structure)
    : structure_(structure),
      rank_(perturbation_rank(structure)),
      phase_is_free_(phase_is_free(structure)),
      m_times_u_(structure.rows * rank_),
      previous_right_(rank_),
      lu_(rank_) {
  for (const Block& b : structure.blocks) scaled_.insert(scaled_.end(), b.order(), !b.fixed);
}

void EigenvalueTracker::find(const Complex* m, Lanes guess, Point& point) {
  // Real vectors keep a real problem exactly real. They are irregular so that no symmetry of M
  // hides an eigenvector from them.
  for (Index i = 0; i < rank_; ++i) {
    point.right[i] = point.left[i] = Number{all(1 + 0.618034 * i - Index(0.618034 * i))};
  }
  point.eigenvalue = Number{guess};
  compress_columns(m, point);
  for (int solves : {3, 2}) {
    factor(point);
    iterate(point, solves);
  }
  expand_vectors(m, point);
  turn_towards_positive_axis(point);
}

void EigenvalueTracker::refine(const Complex* m, Point& point) {
  compress_columns(m, point);
  factor(point);
  iterate(point, 2);
  expand_vectors(m, point);
  turn_towards_positive_axis(point);
}

void EigenvalueTracker::compress_columns(const Complex* m, const Point& point) {
  Number* out = m_times_u_.data();
  for (Index i = 0; i < structure_.rows; ++i) {
    const Complex* row = m + i * structure_.cols;
    for (const Block& b : structure_.blocks) {
      if (b.is_full()) {
        Number sum;
        for (Index j = b.col; j < b.col + b.cols; ++j) sum.add_product(all(row[j]), point.u[j]);
        *out++ = sum;
      } else {
        for (Index j = b.col; j < b.col + b.cols; ++j) *out++ = all(row[j]);
      }
    }
  }
}

void EigenvalueTracker::factor(const Point& point) {
  if (structure_.rows >= kCheckpointOrder) checkpoint();
  Index channel = 0;
  const Number* delta = point.delta.data();
  for (const Block& b : structure_.blocks) {
    const Number minus_delta = -*delta++;
    for (Index k = 0; k < b.order(); ++k, ++channel) {
      Number* out = lu_.row(channel);
      const Number* in = &m_times_u_[(b.row + k) * rank_];
      const Number first = b.is_full() ? minus_delta * point.v[b.row] : minus_delta;
      for (Index j = 0; j < rank_; ++j) out[j] = first * in[j];
      for (Index i = 1; b.is_full() && i < b.rows; ++i) {
        const Number weight = minus_delta * point.v[b.row + i];
        for (Index j = 0; j < rank_; ++j) out[j].add_product(weight, in[i * rank_ + j]);
      }
      out[channel] += b.fixed ? Number{all(1.0)} : point.eigenvalue;
    }
  }
  Lanes scale = modulus(point.eigenvalue);
  if (structure_.is_skewed()) scale = smaller(scale, all(1.0));
  lu_.factor(kEpsilon / 4 * scale);
}

void EigenvalueTracker::iterate(Point& point, int solves) {
  Vector &right = point.right, &left = point.left;
  for (int solve = 0; solve < solves; ++solve) {
    for (Index i = 0; i < rank_; ++i) {
      if (!scaled_[i]) right[i] = left[i] = Number{};
      previous_right_[i] = right[i];
    }
    lu_.solve(right.data());
    lu_.solve_transposed(left.data());
    if (solve + 1 < solves) {
      normalise(right.data(), rank_);
      normalise(left.data(), rank_);
    }
  }
  normalise(left.data(), rank_);
  const Lanes shrink = 1.0 / length(right.data(), rank_);
  point.overlap = Number{};
  for (Index i = 0; i < rank_; ++i) {
    right[i] = shrink * right[i];
    if (scaled_[i]) point.overlap.add_product(left[i], right[i]);
  }
  // The factored matrix maps the new right vector to the previous one, which saves a product.
  const Number excess =
      shrink * sum_of_products(left.data(), previous_right_.data(), rank_) * inverse(point.overlap);
  point.eigenvalue -= excess;
  point.correction = sqrt(norm(excess) / norm(point.eigenvalue));
}

void EigenvalueTracker::expand_vectors(const Complex* m, Point& point) const {
  std::fill(point.adjoint.begin(), point.adjoint.end(), Number{});
  const Number *delta = point.delta.data(), *left = point.left.data();
  for (const Block& b : structure_.blocks) {
    for (Index k = 0; k < b.rows; ++k) {
      const Index i = b.row + k;
      point.output[i] = sum_of_products(&m_times_u_[i * rank_], point.right.data(), rank_);
      const Number weight = *delta * (b.is_full() ? *left * point.v[i] : left[k]);
      const Complex* row = m + i * structure_.cols;
      for (Index j = 0; j < structure_.cols; ++j) point.adjoint[j].add_product(weight, all(row[j]));
    }
    ++delta, left += b.order();
  }
}

// Multiplying the scaled blocks by a unit number multiplies λ by it. Real blocks allow only ±1.
void EigenvalueTracker::turn_towards_positive_axis(Point& point) const {
  const Number turn = phase_is_free_ ? conj(phase(point.eigenvalue))
                                     : Number{point.eigenvalue.re < 0 ? all(-1.0) : all(1.0)};
  point.eigenvalue = turn * point.eigenvalue;
  for (size_t k = 0; k < structure_.blocks.size(); ++k) {
    if (!structure_.blocks[k].fixed) point.delta[k] = turn * point.delta[k];
  }
  for (Index i = 0; i < rank_; ++i) {
    if (scaled_[i]) point.left[i] = conj(turn) * point.left[i];
  }
  point.overlap = conj(turn) * point.overlap;
}

}  // namespace mukit::lower
