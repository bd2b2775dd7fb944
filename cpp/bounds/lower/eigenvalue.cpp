#include "bounds/lower/eigenvalue.hpp"

#include <algorithm>

#include "runtime/parallel.hpp"

namespace mukit::lower {
namespace {

// From this order on, a factorisation takes far longer than a reading of the clock.
constexpr Index kCheckpointOrder = 24;
// The fractional parts of the multiples of the golden ratio never repeat.
constexpr double kGolden = 0.618034;

// sum += Σ weights[r]·(row r), for `Count` rows in one pass over the sum.
template <int Count>
MUKIT_INLINE void add_rows(const Complex* rows, Index cols, const Number* weights, Number* sum) {
  for (Index j = 0; j < cols; ++j) {
    Number entry = sum[j];
#pragma GCC unroll 4
    for (int r = 0; r < Count; ++r) entry.add_product(weights[r], all(rows[r * cols + j]));
    sum[j] = entry;
  }
}

}  // namespace

EigenvalueTracker::EigenvalueTracker(const Structure& structure)
    : structure_(structure),
      channels_(channels_of(structure)),
      rank_(channels_.size()),
      fixed_rank_(std::count_if(channels_.begin(), channels_.end(),
                                [](const Channel& channel) { return !channel.is_scaled; })),
      phase_is_free_(!structure.has_scaled_real()),
      m_times_u_(structure.rows * rank_),
      weights_(structure.rows),
      previous_right_(rank_),
      lu_(rank_) {}

void EigenvalueTracker::find(const Complex* m, Lanes guess, Point& point) {
  // Real vectors keep a real problem exactly real. They are irregular so that no symmetry of M
  // hides an eigenvector from them.
  for (Index i = 0; i < rank_; ++i) {
    point.right[i] = point.left[i] = Number{all(1 + kGolden * i - Index(kGolden * i))};
  }
  point.eigenvalue = Number{guess};
  copy_scalar_columns(m);
  compress_columns(m, point);
  // The first pass chooses the eigenvalue, and the second has that as its shift.
  for (int pass = 0; pass < 2; ++pass) {
    factor(point);
    iterate(point, 2);
  }
  expand_vectors(m, point);
  turn_towards_positive_axis(point);
}

void EigenvalueTracker::refine(const Complex* m, int solves, Point& point) {
  compress_columns(m, point);
  factor(point);
  iterate(point, solves);
  expand_vectors(m, point);
  turn_towards_positive_axis(point);
}

// The columns of M·U that do not depend on Q.
void EigenvalueTracker::copy_scalar_columns(const Complex* m) {
  for (Index c = 0; c < rank_; ++c) {
    for (Index i = 0; !channels_[c].has_vectors && i < structure_.rows; ++i) {
      m_times_u_[i * rank_ + c] = all(m[i * structure_.cols + channels_[c].col]);
    }
  }
}

void EigenvalueTracker::compress_columns(const Complex* m, const Point& point) {
  for (Index c = 0; c < rank_; ++c) {
    const Channel& channel = channels_[c];
    for (Index i = 0; channel.has_vectors && i < structure_.rows; ++i) {
      const Complex* row = m + i * structure_.cols + channel.col;
      m_times_u_[i * rank_ + c] = sum_of_products(row, &point.u[channel.u], channel.width);
    }
  }
}

void EigenvalueTracker::factor(const Point& point) {
  if (structure_.rows + structure_.cols >= 2 * kCheckpointOrder) checkpoint();
  const Index rank = rank_;
  for (Index c = 0; c < rank; ++c) {
    const Channel& channel = channels_[c];
    const Number minus_delta = -point.delta[channel.block], *v = &point.v[channel.v];
    const Number* in = &m_times_u_[channel.row * rank];
    Number* out = lu_.row(c);
    const Number first = minus_delta * v[0];
    for (Index j = 0; j < rank; ++j) out[j] = first * in[j];
    for (Index i = 1; i < channel.height; ++i) {
      const Number weight = minus_delta * v[i];
      for (Index j = 0; j < rank; ++j) out[j].add_product(weight, in[i * rank + j]);
    }
    out[c] += channel.is_scaled ? point.eigenvalue : Number{all(1.0)};
  }
  Lanes scale = modulus(point.eigenvalue);
  if (structure_.is_skewed()) scale = smaller(scale, all(1.0));
  lu_.factor(kEpsilon / 4 * scale);
}

void EigenvalueTracker::iterate(Point& point, int solves) {
  Vector &right = point.right, &left = point.left;
  for (int solve = 0; solve < solves; ++solve) {
    for (Index i = 0; i < fixed_rank_; ++i) right[i] = left[i] = Number{};
    previous_right_ = right;
    lu_.solve_both(right.data(), left.data());
    if (solve + 1 < solves) {
      normalise(right.data(), rank_);
      normalise(left.data(), rank_);
    }
  }
  normalise(left.data(), rank_);
  const Lanes shrink = 1.0 / length(right.data(), rank_);
  for (Index i = 0; i < rank_; ++i) right[i] = shrink * right[i];
  point.overlap = sum_of_products(&left[fixed_rank_], &right[fixed_rank_], rank_ - fixed_rank_);
  // The factored matrix maps the new right vector to the previous one, which saves a product.
  const Number excess =
      shrink * sum_of_products(left.data(), previous_right_.data(), rank_) * inverse(point.overlap);
  point.eigenvalue -= excess;
  point.correction = sqrt(norm(excess) / norm(point.eigenvalue));
}

void EigenvalueTracker::expand_vectors(const Complex* m, Point& point) {
  const Index rows = structure_.rows, cols = structure_.cols;
  for (Index i = 0; i < rows; ++i) {
    point.output[i] = sum_of_products(&m_times_u_[i * rank_], point.right.data(), rank_);
  }
  std::fill(weights_.begin(), weights_.end(), Number{});
  for (Index c = 0; c < rank_; ++c) {
    const Channel& channel = channels_[c];
    const Number weight = point.delta[channel.block] * point.left[c];
    for (Index i = 0; i < channel.height; ++i) {
      weights_[channel.row + i].add_product(weight, point.v[channel.v + i]);
    }
  }
  std::fill(point.adjoint.begin(), point.adjoint.end(), Number{});
  Index i = 0;
  for (; i + 4 <= rows; i += 4) add_rows<4>(m + i * cols, cols, &weights_[i], point.adjoint.data());
  for (; i < rows; ++i) add_rows<1>(m + i * cols, cols, &weights_[i], point.adjoint.data());
}

// Multiplying the scaled blocks by a unit number multiplies λ by it. Real blocks allow only ±1.
void EigenvalueTracker::turn_towards_positive_axis(Point& point) const {
  if (!phase_is_free_ && !any(point.eigenvalue.re < 0)) return;
  const Number turn = phase_is_free_ ? conj(phase(point.eigenvalue))
                                     : Number{point.eigenvalue.re < 0 ? all(-1.0) : all(1.0)};
  point.eigenvalue = turn * point.eigenvalue;
  for (size_t k = 0; k < structure_.blocks.size(); ++k) {
    if (!structure_.blocks[k].fixed) point.delta[k] = turn * point.delta[k];
  }
  for (Index i = fixed_rank_; i < rank_; ++i) point.left[i] = conj(turn) * point.left[i];
  point.overlap = conj(turn) * point.overlap;
}

}  // namespace mukit::lower
