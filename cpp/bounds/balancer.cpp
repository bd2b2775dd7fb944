#include "bounds/balancer.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mukit {
namespace {

// These are empirical. They choose where a search starts, and no proof rests on them.
constexpr int kMaxRounds = 64, kMaxSweeps = 100;
// The rounds end once D is within this ratio, and the sweeps once they change it this little.
constexpr double kEvenEnough = 32, kSettledAbove = 0.9, kSettledBelow = 1.1;
// Couplings this far below the diagonal, in their squares, do not matter, and evening them out
// would only stretch D.
constexpr double kNegligibleCoupling = 1e-6;
// Within these limits no product of a weight and a D over- or underflows.
constexpr double kLeastWeight = 1e-100, kMostWeight = 1e100, kLeastD = 1e-60, kMostD = 1e60;

}  // namespace

Balancer::Balancer(const Structure& structure)
    : structure_(structure),
      nodes_(nodes_of(structure)),
      weight_(nodes_.size() * nodes_.size()),
      d_(nodes_.size()),
      d_inverse_(nodes_.size()) {}

// Squares under- and overflow long before entries do, so a large imbalance goes in several rounds,
// each of which moves what it found into the exponents.
void Balancer::balance(const Complex* whole, Index whole_cols, Subproblem& problem) {
  problem.m.resize(structure_.rows * structure_.cols);
  problem.row_exponent.assign(structure_.rows, 0);
  problem.col_exponent.assign(structure_.cols, 0);
  problem.row_root.resize(structure_.rows);
  problem.col_root.resize(structure_.cols);
  for (int round = 1; round <= kMaxRounds; ++round) {
    gather(whole, whole_cols, problem);
    find_weights(problem);
    sweep();
    const auto [least, most] = std::minmax_element(d_.begin(), d_.end());
    const bool last = *most < kEvenEnough * *least || round == kMaxRounds;
    for (std::size_t a = 0; a < nodes_.size(); ++a) {
      const Node& node = nodes_[a];
      const double root = std::sqrt(d_[a]);
      const int exponent = last ? 0 : exponent_of(root * std::sqrt(2.0));
      for (Index i = node.row; i < node.row + node.rows; ++i) {
        problem.row_root[i] = root;
        problem.row_exponent[i] += exponent;
      }
      for (Index j = node.col; j < node.col + node.cols; ++j) {
        problem.col_root[j] = root;
        problem.col_exponent[j] += exponent;
      }
    }
    if (last) return;
  }
}

void Balancer::gather(const Complex* whole, Index whole_cols, Subproblem& problem) const {
  const Index p = structure_.rows, q = structure_.cols, first_scaled = structure_.fixed_cols;
  int top = kZeroExponent;
  for (Index i = 0; i < p; ++i) {
    const Complex* row = whole + problem.rows[i] * whole_cols;
    for (Index j = first_scaled; j < q; ++j) {
      top = std::max(top, exponent_of(row[problem.cols[j]]) + problem.row_exponent[i] -
                              problem.col_exponent[j]);
    }
  }
  problem.bound_exponent = top < kZeroExponent / 2 ? 0 : top + 1;
  for (Index i = 0; i < p; ++i) {
    const Complex* row = whole + problem.rows[i] * whole_cols;
    for (Index j = 0; j < q; ++j) {
      const int exponent = problem.row_exponent[i] - problem.col_exponent[j] -
                           (j < first_scaled ? 0 : problem.bound_exponent);
      problem.m[i * q + j] = shifted(row[problem.cols[j]], exponent);
    }
  }
}

void Balancer::find_weights(const Subproblem& problem) {
  double* weight = weight_.data();
  for (const Node& from : nodes_) {
    for (const Node& to : nodes_) {
      double sum = 0;
      for (Index i = from.row; i < from.row + from.rows; ++i) {
        for (Index j = to.col; j < to.col + to.cols; ++j) {
          const Complex z = problem.m[i * structure_.cols + j];
          sum += z.real() * z.real() + z.imag() * z.imag();
        }
      }
      *weight++ = std::min(sum, kMostWeight);
    }
  }
}

void Balancer::sweep() {
  const Index n = nodes_.size();
  double negligible = kLeastWeight;
  for (Index a = 0; a < n; ++a) {
    negligible = std::max(negligible, kNegligibleCoupling * std::exchange(weight_[a * n + a], 0));
    d_[a] = d_inverse_[a] = 1;
  }
  bool settled = false;
  for (int count = 0; count < kMaxSweeps && !settled; ++count) {
    settled = true;
    for (Index a = 0; a < n; ++a) {
      double row = 0, column = 0;
      for (Index b = 0; b < n; ++b) {
        row += weight_[a * n + b] * d_inverse_[b];
        column += weight_[b * n + a] * d_[b];
      }
      const double factor =
          std::sqrt((column * d_inverse_[a] + negligible) / (row * d_[a] + negligible));
      settled &= factor < kSettledBelow && factor > kSettledAbove;
      d_[a] = std::clamp(d_[a] * factor, kLeastD, kMostD);
      d_inverse_[a] = 1 / d_[a];
    }
  }
}

}  // namespace mukit
