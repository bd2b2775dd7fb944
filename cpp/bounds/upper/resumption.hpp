// Takes up the interior-point method from given scalings and their dual, as a sweep predicts them.
#pragma once

#include <algorithm>
#include <vector>

#include "bounds/upper/interior_point.hpp"

namespace mukit {

template <class V>
class Resumption : public InteriorPoint<V> {
  using Base = InteriorPoint<V>;
  using Base::load, Base::form_products, Base::objective_trace, Base::extend,
      Base::find_dual_residual, Base::measure;
  using Base::structure_, Base::p_, Base::q_, Base::frame_, Base::factor_, Base::levels_,
      Base::fresh_, Base::m_, Base::s_, Base::z_, Base::dz_, Base::extended_z_, Base::step_;
  using Entry = LaneComplex<V>;

 public:
  explicit Resumption(const Structure& structure)
      : Base(structure), roots_(structure.rows + structure.cols) {}

  // Loads a lane for `resume`, with packed scalings and their dual. False unless D has a positive
  // diagonal.
  bool load_start(int lane, const Complex* m, const double* scalings, const Complex* dual) {
    double *row_root = roots_.data(), *col_root = row_root + p_;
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
    load(lane, m, row_root, col_root);
    for_each_entry(dz_, [&](Index i, Index j) { dz_(i, j).set(lane, dual[i * q_ + j]); });
    return true;
  }

  // Where the starts stand, each at a level just over the least that its scalings allow. The level
  // is NaN for one that is too far from the optimum to be of use.
  Standing<V> resume(double tolerance, double m_error) {
    frame_.advance(step_.data(), broadcast<V>(1), m_, z_);
    set_hermitian<V>(z_, [&](Index i, Index j) { return dz_(i, j); });
    fresh_ = V{};
    form_products();
    frame_.subtract_g_term(m_, s_);
    levels_ = {{V{}, V{}}, {broadcast<V>(1), V{}}};
    const V mean = -hermitian_dot<V>(z_, s_) / objective_trace(z_);
    room_ = (tolerance / 2) * mean;
    Mask<V> feasible{};
    for (double share = tolerance / 2; share < kFarthestStart; share *= kRoomFactor) {
      // An interpolated Z can be indefinite, and would then hide a gap.
      feasible = is_definite(s_, mean + room_) && is_definite(z_, 0.5 * room_ / mean);
      if (!any(!feasible && mean > 0.0)) break;
      room_ = feasible ? room_ : kRoomFactor * room_;
    }
    levels_.value[0] = mean + room_;
    return measure(feasible && mean > 0.0, m_error);
  }

  // After `resume`, moves S and Z into their cones by about as much as the starts are in error.
  // False where that leaves them too far out, or not inside.
  Mask<V> make_interior(const Standing<V>& now) {
    const V room = kStartRoom * larger(room_, now.level - now.floor), share = room / now.level;
    levels_.value[0] += room;
    for (Index i = 0; i < q_; ++i) z_(i, i).re += share;
    extend(extended_z_);
    find_dual_residual();
    return share < kFarthestStart && is_definite(z_, V{});
  }

 private:
  // A start's room over its least level is found to this factor, and may be this share of the
  // level.
  static constexpr double kRoomFactor = 4, kFarthestStart = 0.5;
  // S and Z move inside by this many times the start's error.
  static constexpr double kStartRoom = 2;

  Mask<V> is_definite(LaneView<V> a, V shift) {
    return factor_.compute(
        q_, [&](Index i, Index j) { return i == j ? Entry{a(i, i).re + shift, V{}} : a(i, j); });
  }

  std::vector<double> roots_;
  V room_{};  // of a start's level over its mean in the dual's directions
};

}  // namespace mukit
