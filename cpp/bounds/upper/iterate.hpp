// A primal-dual point of interior_point.hpp in each lane, and how far it is from the optimum.
//
// M, G and the dual Z are kept in the coordinates where D = I.
#pragma once

#include <optional>
#include <vector>

#include "bounds/upper/frame.hpp"
#include "bounds/upper/held_level.hpp"
#include "bounds/upper/pencil.hpp"
#include "bounds/upper/stopping.hpp"
#include "linalg/error_bounds.hpp"

namespace mukit {

template <class V>
V largest_size(const V* x, Index count) {
  V size{};
  for (Index k = 0; k < count; ++k) size = larger(size, magnitude(x[k]));
  return size;
}

template <class V>
class Iterate {
  // These weights are empirical. They decide when a search ends, and not what it proves.
  //
  // The gain that is left is taken as the larger of the gap and a share of what one block could
  // gain by growing, plus shares of the largest dual residuals of D and of G.
  static constexpr double kGainOfGrowth = 0.25, kGainOfD = 0.15, kGainOfG = 0.04;
  // Added to a block's part of Z, whose trace is 1, so that no block's growth is without limit.
  static constexpr double kLeastDualWeight = 0.01;
  // The first phase succeeds once the fixed blocks' level is this share of the gain under 1. It
  // fails at this many gains over 1, or once the gain is this share of the level.
  static constexpr double kCoveredGains = 0.5, kHopelessGains = 10, kExhaustedGain = 1e-11;
  // With real blocks the level can stay flat while G grows, and then fall far. The slope of such a
  // ledge is about the damping of a mode, and the gain shows it only once it is that small a share.
  static constexpr double kFlattestLedge = 1e-8;
  // The certificate charges more for rounding than the estimate of one sum.
  static constexpr double kRoundingMargin = 4;

  const Structure& structure_;
  Index p_, q_;

 public:
  explicit Iterate(const Structure& structure)
      : structure_(structure),
        p_(structure.rows),
        q_(structure.cols),
        frame(structure),
        pencil(structure),
        m(with_odd_stride<V>(p_, q_)),
        extended_z(with_odd_stride<V>(q_ + p_, q_ + p_)),
        z(extended_z.block(0, 0, q_, q_)),
        dual_residual(structure.scalings_size + 1),
        scalings(structure.scalings_size),
        first_m_size_(p_, q_),
        g_(structure.scalings_size) {}

  Frame<V> frame;
  Pencil<V> pencil;
  Levels<V> levels;
  std::optional<HeldLevel<V>> held;  // in a bisection
  LaneMatrix<V> m, extended_z;
  LaneView<V> z;
  // ⟨Z, Fₐ⟩ for each coordinate of the pencil, less its cost. It is 0 for a feasible Z.
  std::vector<V> dual_residual;
  // Set by `measure`: the packed scalings for the matrix that was loaded, and where the first phase
  // has succeeded.
  std::vector<V> scalings;
  Mask<V> covered{};

  // Gives a lane the matrix `given`, G = 0 and D = diag(root)², but no levels and no Z.
  void load(int lane, const Complex* given, const double* row_root, const double* col_root) {
    double total = 0;
    for (Index j = 0; j < q_; ++j) {
      const double back = 1 / col_root[j];
      for (Index i = 0; i < p_; ++i) {
        const Complex entry = given[i * q_ + j];
        const double size = size_of(entry);
        m(i, j).set(lane, entry * (row_root[i] * back));
        set_lane(first_m_size_(i, j), lane, size);
        total += size * size;
      }
    }
    set_lane(noise_, lane, kRoundingOfSquare * total);
    frame.reset(lane, col_root);
  }

  // Copies the lane `own` of another iterate, which has no fixed blocks.
  void adopt(int lane, const Iterate& other, int own) {
    frame.adopt(lane, other.frame, own);
    copy_lanes(m, lane, other.m, own);
    copy_lanes(extended_z, lane, other.extended_z, own);
    copy_lanes(first_m_size_, lane, other.first_m_size_, own);
    for (std::size_t a = 0; a < dual_residual.size(); ++a) {
      copy_lane(dual_residual[a], lane, other.dual_residual[a], own);
    }
    for (std::size_t a = 0; a < g_.size(); ++a) copy_lane(g_[a], lane, other.g_[a], own);
    copy_lane(levels.value[0], lane, other.levels.value[0], own);
    copy_lane(noise_, lane, other.noise_, own);
    set_lane(levels.share[0], lane, 1);
  }

  // Over the blocks whose level is being minimised.
  V objective_trace(LaneView<V> a) const {
    V sum{};
    for (Index i = 0; i < q_; ++i) {
      sum = mul_add(levels.share[i < structure_.fixed_cols], a(i, i).re, sum);
    }
    return sum;
  }

  // Fills in P·X·Pᴴ around its corner X.
  void extend(LaneView<V> extended) const {
    const LaneView<V> mx = extended.block(q_, 0, p_, q_), mxm = extended.block(q_, q_, p_, p_);
    multiply(mx, m, extended.block(0, 0, q_, q_));
    multiply_lower(mxm, mx, adjoint<V>(m));
    for (Index i = q_; i < q_ + p_; ++i) {
      for (Index j = 0; j < i; ++j) extended(j, i) = conj(extended(i, j));
    }
  }

  // s = −MᴴM
  void begin_slack(LaneView<V> s) const {
    multiply_lower<V>(s, adjoint<V>(m), m);
    set_hermitian<V>(s, [&](Index i, Index j) { return -s(i, j); });
  }

  // From `extended_z`.
  void find_dual_residual() {
    pencil.set_levels(judged_levels());
    pencil.traces([&](Index v, Index u) { return extended_z(v, u); }, dual_residual.data());
    dual_residual.back() -= 1.0;
    frame.pack_g(g_.data());
  }

  // Calls action(block, coordinate, the size that is natural to it) for the coordinates of G.
  template <class Action>
  void for_each_g(Action action) const {
    for (const Block& b : structure_.blocks) {
      // G has the units of M. Balancing brings M to a size of 1, but cannot shrink the part that
      // the fixed blocks meet, whose size is the root of their level.
      const V one = broadcast<V>(1), unit = b.fixed ? sqrt(larger(levels.value[1], one)) : one;
      const auto size = [&](Index i) { return unit + magnitude(g_[b.g_offset + i * b.rows + i]); };
      for (Index i = 0; b.is_real() && i < b.rows; ++i) {
        for (Index j = 0; j < b.rows; ++j) {
          action(b, b.g_offset + i * b.rows + j, i == j ? size(i) : sqrt(size(i) * size(j)));
        }
      }
    }
  }

  // Brings Z to a trace of 1, and all that follows from Z and the frame up to date. Lanes that are
  // not `sound` have broken down. `m_error` counts as rounding.
  Standing<V> measure(Mask<V> sound, double m_error) {
    const V unit = 1.0 / objective_trace(z);
    set_hermitian<V>(z, [&](Index i, Index j) { return unit * z(i, j); });
    extend(extended_z);
    find_dual_residual();
    frame.pack_scalings(scalings.data());

    Standing<V> now;
    const V objective = judged_levels().objective(), gain = possible_gain();
    const Mask<V> seeking = levels.share[1] > 0.0;
    const double widest = structure_.has_fixed_real() ? kFlattestLedge : 1;
    const Mask<V> hopeless =
        (objective - 1.0 > kHopelessGains * gain && gain < widest * objective) ||
        gain < kExhaustedGain * objective;
    covered = seeking && 1.0 - objective > kCoveredGains * gain;
    const V infinity = broadcast<V>(kInfinity);
    now.level = !sound    ? broadcast<V>(kNotANumber)
                : seeking ? infinity
                : held    ? held->proved()
                          : objective;
    now.floor = !seeking ? objective - gain : hopeless && !covered ? infinity : V{};
    now.noise = noise_;
    const double error = m_error + kRoundingMargin * error_of_sum(p_);
    now.rounding = error * frame.sensitivity(z, first_m_size_, scalings.data());
    return now;
  }

 private:
  // Those at which the dual is judged.
  Levels<V> judged_levels() const {
    return held ? Levels<V>{{held->mean(), V{}}, {levels.share[0], V{}}} : levels;
  }

  // How much lower α could be: the gap ⟨Z, S⟩, and what the dual residual leaves open. A block on
  // which Z is small counts for more than its share, because its D could grow by any factor.
  V possible_gain() const {
    V gap{}, growth{};
    for (const Block& b : structure_.blocks) {
      for (Index i = 0, n = b.order(); i < n; ++i) {
        V weight = z(b.col + i, b.col + i).re + kLeastDualWeight;
        for (Index j = 1; j < b.width(); ++j) weight += z(b.col + j, b.col + j).re;
        const V* row = &dual_residual[b.d_offset + i * n];
        gap += row[i];
        for (Index j = 0; b.is_real() && j < n; ++j) {
          const Index a = b.g_offset + i * n + j;
          gap += (i == j ? 1 : 1 / kSqrtHalf) * g_[a] * dual_residual[a];
        }
        growth = larger(growth, row[i] / weight);
      }
    }
    V g_rest{};
    for_each_g([&](const Block&, Index a, V size) {
      g_rest = larger(g_rest, magnitude(dual_residual[a]) * size);
    });
    const V rest = largest_size(dual_residual.data(), structure_.d_size);
    return larger(gap, kGainOfGrowth * growth) + kGainOfD * rest + kGainOfG * g_rest;
  }

  Matrix<V> first_m_size_;  // of the entries of the matrix that was loaded
  std::vector<V> g_;        // packed, at its offsets
  V noise_{};
};

}  // namespace mukit
