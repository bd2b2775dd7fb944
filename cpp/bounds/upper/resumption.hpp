// Takes up the interior-point method from given scalings and their dual, as a sweep predicts them.
#pragma once

#include <algorithm>
#include <vector>

#include "bounds/upper/iterate.hpp"

namespace mukit {

template <class V>
class Resumption {
  // These are empirical, and change only the number of steps. A start's room over its least level
  // is found to this factor, and may be this share of the level.
  static constexpr double kRoomFactor = 4, kFarthestStart = 0.5;
  // S and Z move inside by this many times the start's error.
  static constexpr double kStartRoom = 2;

 public:
  explicit Resumption(const Structure& structure)
      : structure_(structure),
        q_(structure.cols),
        start_(structure),
        factor_(q_),
        s_(with_odd_stride<V>(q_, q_)),
        given_dual_(q_, q_),
        step_(structure.scalings_size),
        roots_(structure.rows + structure.cols) {}

  const Iterate<V>& iterate() const { return start_; }

  // Loads a lane for `resume`, with packed scalings and their dual. False unless D has a positive
  // diagonal.
  bool load_start(int lane, const Complex* m, const double* scalings, const Complex* dual) {
    double *row_root = roots_.data(), *col_root = row_root + structure_.rows;
    for (const Block& b : structure_.blocks) {
      const Index n = b.order();
      for (Index i = 0; i < n; ++i) {
        const double d = scalings[b.d_diagonal(i)];
        if (!(d > 0)) return false;
        std::fill_n(row_root + b.row + i, b.height(), std::sqrt(d));
        std::fill_n(col_root + b.col + i, b.width(), std::sqrt(d));
      }
      // The step from this diagonal D to the scalings.
      for (Index i = 0, k = 0; i < n; ++i) {
        for (Index j = 0; j < n; ++j, ++k) {
          const double unit =
              (i == j ? 1 : 1 / kSqrtHalf) / (col_root[b.col + i] * col_root[b.col + j]);
          set_lane(step_[b.d_offset + k], lane, i == j ? 0 : unit * scalings[b.d_offset + k]);
          if (b.is_real()) set_lane(step_[b.g_offset + k], lane, unit * scalings[b.g_offset + k]);
        }
      }
    }
    start_.load(lane, m, row_root, col_root);
    for_each_entry(given_dual_,
                   [&](Index i, Index j) { given_dual_(i, j).set(lane, dual[i * q_ + j]); });
    return true;
  }

  // Where the starts stand, each at a level just over the least that its scalings allow. The level
  // is NaN for one that is too far from the optimum to be of use.
  Standing<V> resume(double tolerance, double m_error) {
    start_.frame.advance(step_.data(), broadcast<V>(1), start_.m, start_.z);
    set_hermitian<V>(start_.z, [&](Index i, Index j) { return given_dual_(i, j); });
    start_.begin_slack(s_);
    start_.frame.subtract_g_term(start_.m, s_);
    start_.levels = {{V{}, V{}}, {broadcast<V>(1), V{}}};
    const V mean = -hermitian_dot<V>(start_.z, s_) / start_.objective_trace(start_.z);
    room_ = (tolerance / 2) * mean;
    Mask<V> feasible{};
    for (double share = tolerance / 2; share < kFarthestStart; share *= kRoomFactor) {
      // An interpolated Z can be indefinite, and would then hide a gap.
      feasible = is_definite(s_, mean + room_) && is_definite(start_.z, 0.5 * room_ / mean);
      if (!any(!feasible && mean > 0.0)) break;
      room_ = feasible ? room_ : kRoomFactor * room_;
    }
    start_.levels.value[0] = mean + room_;
    return start_.measure(feasible && mean > 0.0, m_error);
  }

  // After `resume`, moves S and Z into their cones by about as much as the starts are in error.
  // False where that leaves them too far out, or not inside.
  Mask<V> make_interior(const Standing<V>& now) {
    const V room = kStartRoom * larger(room_, now.level - now.floor), share = room / now.level;
    start_.levels.value[0] += room;
    for (Index i = 0; i < q_; ++i) start_.z(i, i).re += share;
    start_.extend(start_.extended_z);
    start_.find_dual_residual();
    return share < kFarthestStart && is_definite(start_.z, V{});
  }

 private:
  Mask<V> is_definite(LaneView<V> a, V shift) {
    return factor_.compute(q_, [&](Index i, Index j) {
      return i == j ? LaneComplex<V>{a(i, i).re + shift, V{}} : a(i, j);
    });
  }

  const Structure& structure_;
  Index q_;
  Iterate<V> start_;
  HermitianFactor<V> factor_;
  LaneMatrix<V> s_, given_dual_;
  std::vector<V> step_;
  std::vector<double> roots_;
  V room_{};  // of a start's level over its mean in the dual's directions
};

}  // namespace mukit
