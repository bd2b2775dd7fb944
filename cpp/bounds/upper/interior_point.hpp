// Primal-dual Newton steps on: minimise α subject to S = α·D − MᴴDM − j(GM − MᴴGᴴ) ⪰ 0.
//
// The direction is that of Helmberg, Rendl, Vanderbei and Wolkowicz (1996), with the corrector of
// Mehrotra (1992). Each lane has one matrix, and every iterate is feasible. Nothing here is
// trusted: certificate.hpp proves what is reported.
//
// On fixed blocks, which must come first, 1 takes the place of α. A first phase finds a feasible
// point: with α out of the way, it minimises the level of the fixed blocks until that is under 1.
//
// A bisection holds α instead, and the last coordinate is then the λ of held_level.hpp.
#pragma once

#include <vector>

#include "bounds/upper/iterate.hpp"
#include "linalg/step_length.hpp"

namespace mukit {

template <class V>
class InteriorPoint {
  // These weights are empirical. They change the number of steps, not the proof.
  //
  // The first level is this factor over a bound on ‖MᴴM‖, and for fixed blocks this much more.
  static constexpr double kFirstRoom = 1.03, kLeastFirstLevel = 1e-3;
  // α during the first phase, and the factor over a feasible α at which it goes on afterwards.
  static constexpr double kOutOfTheWay = 1e60, kReleaseRoom = 1.5;
  // Damping: by the dual residual, by the mean gap on D and on G, and against rounding.
  static constexpr double kResidualDamping = 0.3, kDampingOfD = 1.5, kDampingOfG = 1e-7;
  static constexpr double kLeastDamping = 18 * kEpsilon;
  // The share of the gap that the corrector aims at is (kCentring + kCentringSlope·s)·s², where s
  // is what the predictor leaves. The factor is small, as rough step lengths overstate s.
  static constexpr double kCentring = 0.05, kCentringSlope = 0.3;
  // It is at least this, and this times the squared move of the D of a repeated real block.
  static constexpr double kLeastCentring = 1.5e-3, kCentringOfMove = 0.15;
  // The weight of the barrier on D, beside that on S.
  static constexpr double kBarrier = 3, kBarrierOfRepeated = 8;
  // The share of the way to the boundary that the predictor may go, and that a step may go. The
  // latter is less by up to kCaution if the predictor did badly.
  static constexpr double kPredictorWay = 0.999, kStepWay = 0.9995, kCaution = 0.005;
  // The factorisations that find those lengths.
  static constexpr int kPredictorTrials = 2, kStepTrials = 5;
  // One step leaves this share of D, and raises α by no more than this share of the gap.
  static constexpr double kLeastShareOfD = 0.15, kMostRise = 0.2;

 public:
  explicit InteriorPoint(const Structure& structure)
      : structure_(structure),
        p_(structure.rows),
        q_(structure.cols),
        first_scaled_(structure.fixed_cols),
        n_(structure.scalings_size + 1),
        now_(structure),
        factor_(q_),
        s_(with_odd_stride<V>(q_, q_)),
        ds_(with_odd_stride<V>(q_, q_)),
        dz_(with_odd_stride<V>(q_, q_)),
        scratch_(with_odd_stride<V>(q_, q_)),
        x_(with_odd_stride<V>(q_ + p_, q_)),
        extended_w_(with_odd_stride<V>(q_ + p_, q_ + p_)),
        w_(extended_w_.block(0, 0, q_, q_)),
        schur_(n_, n_),
        step_(n_),
        gauge_(n_) {}

  const Iterate<V>& iterate() const { return now_; }

  // Whether `step` holds the level. Must precede the loads, and is not for fixed blocks.
  void set_bisecting(bool is_bisecting) {
    if (!is_bisecting) return now_.held.reset();
    now_.held.emplace(structure_);
  }

  // Starts a lane on m, from D = diag(root)².
  void load(int lane, const Complex* m, const double* row_root, const double* col_root) {
    now_.load(lane, m, row_root, col_root);
    set_lane(fresh_, lane, 1);
  }

  // Starts a lane from the lane `own` of an iterate that is interior.
  void adopt(int lane, const Iterate<V>& other, int own) {
    now_.adopt(lane, other, own);
    set_lane(fresh_, lane, 0);
  }

  // After a step of a bisection: lanes for which α is new go on at that level, from where they are.
  void hold(V alpha) {
    const Mask<V> is_new = alpha != now_.levels.value[0] && alpha < kInfinity;
    now_.levels.value[0] = is_new ? alpha : now_.levels.value[0];
    now_.held->restart(is_new, alpha, now_.held->proved(), now_.scalings);
  }

  // One iteration in the lanes that are `moving`. `m_error` counts as rounding.
  Standing<V> step(Mask<V> moving, double m_error) {
    const Mask<V> sound = form_slack();
    const V gap = hermitian_dot<V>(now_.z, s_);
    form_newton_system(gap);
    const V shrink = predict(gap);
    correct(next_gap(gap, shrink) / static_cast<double>(q_));

    const V fraction = kStepWay - kCaution * smaller(shrink, broadcast<V>(1));
    const auto most = step_lengths<2, V>(factor_, {s_, now_.z}, {ds_, dz_}, fraction, kStepTrials);
    V t_s = smaller(most[0], now_.frame.longest_step(step_.data(), kLeastShareOfD));
    // A step that raises α far can undo all that was gained, and lock the iteration in a cycle.
    const V rise = step_[n_ - 1];
    t_s = rise > 0.0 ? smaller(t_s, kMostRise * gap / rise) : t_s;
    t_s = moving ? t_s : V{};
    const V t_z = moving ? most[1] : V{};
    set_hermitian<V>(now_.z, [&](Index i, Index j) { return now_.z(i, j) + t_z * dz_(i, j); });
    for (int fixed = 0; !now_.held && fixed <= structure_.is_skewed(); ++fixed) {
      now_.levels.value[fixed] += now_.levels.share[fixed] * feasible_change(t_s, fixed);
    }
    now_.frame.advance(step_.data(), t_s, now_.m, now_.z);
    if (now_.held) now_.held->advance(now_.levels.value[0], t_s * rise, now_.frame, now_.z);
    return now_.measure(sound && t_s + t_z > 0.0, m_error);
  }

 private:
  using Entry = LaneComplex<V>;

  // The step took α·D + change·I for the product of α and D. This is the change in α that makes
  // the true product no smaller, so that every iterate is feasible.
  V feasible_change(V t, bool fixed) {
    const V change = step_[n_ - 1];
    const auto [least, most] = now_.frame.eigenvalue_range(step_.data(), fixed);
    const V d =
        change < 0.0 ? 1.0 + t * most : larger(1.0 + t * least, broadcast<V>(kLeastShareOfD));
    return t * change / d;
  }

  // Gives fresh lanes feasible levels. s_ holds −MᴴM, and G is 0.
  void start_levels(Mask<V> fresh) {
    const bool skewed = structure_.is_skewed();
    const Index n = skewed ? first_scaled_ : q_;
    const LaneView<V> corner = s_.block(0, 0, n, n), square = scratch_.block(0, 0, n, n);
    multiply_lower(square, corner, corner);
    const V above_norm = kFirstRoom * sqrt(sqrt(hermitian_dot(square, square)));
    Levels<V> start{{above_norm, V{}}, {broadcast<V>(1), V{}}};
    if (skewed) {
      start = {{broadcast<V>(kOutOfTheWay), above_norm + kLeastFirstLevel}, {V{}, broadcast<V>(1)}};
    }
    now_.levels.assign(fresh, start);
  }

  // Ends the first phase with an α that the Schur complement of S proves feasible.
  void release_alpha(Mask<V> released) {
    V own{}, coupling{};
    for (Index i = first_scaled_; i < q_; ++i) {
      for (Index j = 0; j <= i; ++j) (j < first_scaled_ ? coupling : own) += norm(s_(i, j));
    }
    const V alpha = kReleaseRoom * (sqrt(own) + coupling / (1.0 - now_.levels.value[1]));
    now_.levels.assign(released, {{alpha, broadcast<V>(1)}, {broadcast<V>(1), V{}}});
  }

  // Forms S and W = S⁻¹, and gives lanes that start a phase a first Z. False where S is not
  // definite.
  Mask<V> form_slack() {
    const Mask<V> loaded = fresh_ > 0.0, released = now_.covered && !loaded;
    const Mask<V> fresh = loaded || released;
    fresh_ = V{};
    now_.begin_slack(s_);
    if (any(loaded)) start_levels(loaded);
    now_.frame.subtract_g_term(now_.m, s_);
    if (any(released)) release_alpha(released);
    for (Index i = 0; i < q_; ++i) s_(i, i).re += now_.levels.value[i < first_scaled_];
    if (now_.held && any(loaded)) {
      now_.frame.pack_scalings(now_.scalings.data());
      now_.held->start(loaded, now_.levels.value[0], now_.scalings);
    }
    if (now_.held) now_.held->add_offset(s_);
    const Mask<V> definite = factor_.compute(q_, [&](Index i, Index j) { return s_(i, j); });
    factor_.invert(w_);
    now_.extend(extended_w_);
    if (any(fresh)) {
      const V unit = 1.0 / now_.objective_trace(w_);
      for_each_entry(now_.extended_z, [&](Index i, Index j) {
        now_.extended_z(i, j) = select(fresh, unit * extended_w_(i, j), now_.extended_z(i, j));
      });
      now_.find_dual_residual();
    }
    return definite;
  }

  void form_newton_system(V gap) {
    const Index d_size = structure_.d_size;
    now_.pencil.set_levels(now_.levels);
    now_.pencil.schur_complement(now_.extended_z, extended_w_, schur_);
    if (now_.held) {
      // The last row is for D₀, and not for I.
      const LaneView<V> x = x_.block(0, 0, q_, q_);
      multiply<V>(x, now_.z, now_.held->tilt());
      for_each_entry(x, [&](Index i, Index j) { x(i, j) = -(x(i, j) + now_.z(i, j)); });
      find_traces(V{}, &schur_(n_ - 1, 0));
    }
    fix_gauge();
    // The problem is only quasiconvex, and its optimum may lie at infinity: damping that vanishes
    // with the gap and the dual residual keeps steps where the linearisation holds.
    const V mu = gap / static_cast<double>(q_);
    for (Index a = 0; a < n_; ++a) schur_(a, a) += kLeastDamping * schur_(a, a);
    for (Index a = 0; a < d_size; ++a) {
      schur_(a, a) += kResidualDamping * magnitude(now_.dual_residual[a]) + kDampingOfD * mu;
    }
    now_.for_each_g([&](const Block& b, Index a, V size) {
      // If M lacks rank, some G have no effect, and rounding alone would send them far away.
      schur_(a, a) +=
          (kResidualDamping * magnitude(now_.dual_residual[a]) + kDampingOfG * mu / size) / size;
      // In the first phase nothing depends on the G of the blocks that scale.
      if (!b.fixed) schur_(a, a) += now_.levels.share[1];
    });
    factor_symmetric<V>(schur_, gauge_.data());
  }

  // Scaling D and G together changes nothing, so ⟨Z, dD⟩ is held near 0.
  void fix_gauge() {
    V stiffness{};
    for (const Block& b : structure_.blocks) {
      const LaneView<V> corner = now_.z.block(b.col, b.col, b.cols, b.cols);
      V* gauge = &gauge_[b.d_offset];
      if (b.order() == 1) {
        *gauge = V{};
        for (Index i = 0; i < b.cols; ++i) *gauge += corner(i, i).re;
      } else {
        pack_hermitian(corner, gauge, 1 / kSqrtHalf);
      }
      for (Index k = 0; k < b.order() * b.order(); ++k) gauge[k] *= now_.levels.share[b.fixed];
    }
    for (Index a = 0; a < structure_.d_size; ++a) stiffness = larger(stiffness, schur_(a, a));
    for (Index a = 0; a < structure_.d_size; ++a) {
      const V weight = stiffness * gauge_[a];
      for (Index b = 0; b <= a; ++b) schur_(a, b) = mul_add(weight, gauge_[b], schur_(a, b));
    }
  }

  // Turns step_ from the traces of the right-hand side into the step, and sets dS = F(step).
  void solve_for_step() {
    step_[n_ - 1] -= 1.0;
    solve_symmetric<V>(schur_, step_.data());
    now_.pencil.apply(step_.data(), now_.m, ds_, scratch_);
    if (now_.held) now_.held->add_tilt(ds_, step_[n_ - 1]);
  }

  // dZ = target·W − Z − the Hermitian part of x·W
  void set_dual_step(V target, LaneView<V> x) {
    multiply<V>(dz_, x, w_);
    set_hermitian<V>(dz_, [&](Index i, Index j) {
      Entry change = -now_.z(i, j);
      change.add_scaled(target, w_(i, j));
      change.add_scaled(broadcast<V>(-0.5), dz_(i, j) + conj(dz_(j, i)));
      return change;
    });
  }

  V gap_after(V t_s, V t_z) const {
    V sum{};
    for (Index i = 0; i < q_; ++i) {
      V row{};
      for (Index j = 0; j <= i; ++j) {
        Entry s = s_(i, j), z = now_.z(i, j);
        s.add_scaled(t_s, ds_(i, j));
        z.add_scaled(t_z, dz_(i, j));
        row += j < i ? dot(s, z) : 0.5 * s.re * z.re;
      }
      sum += row;
    }
    return 2.0 * sum;
  }

  // The step that aims at a gap of zero. Returns the share of the gap that it would leave.
  V predict(V gap) {
    std::fill(step_.begin(), step_.end(), V{});
    solve_for_step();
    multiply<V>(scratch_, now_.z, ds_);
    set_dual_step(V{}, scratch_);
    const V whole = broadcast<V>(kPredictorWay);
    const auto [t_s, t_z] =
        step_lengths<2, V>(factor_, {s_, now_.z}, {ds_, dz_}, whole, kPredictorTrials);
    return gap_after(t_s, t_z) / gap;
  }

  // The gap to aim at, once step_ holds the predictor.
  V next_gap(V gap, V shrink) const {
    // The barrier on D scales with this. Without it, the D of a repeated real block can turn
    // singular in a wrong direction, at a point that looks optimal and is not.
    V move{};
    for (const Block& b : structure_.blocks) {
      if (!b.is_real() || b.rows == 1) continue;
      move = larger(move, largest_size(&step_[b.d_offset], b.rows * b.rows));
    }
    move = smaller(move, broadcast<V>(1));
    const V share = (kCentring + kCentringSlope * shrink) * shrink * shrink;
    return larger(share, larger(kCentringOfMove * move * move, broadcast<V>(kLeastCentring))) * gap;
  }

  // The traces of target·W − x·W with each coordinate's matrix, for the x in the corner of x_.
  void find_traces(V target, V* out) {
    const LaneView<V> x = x_.block(0, 0, q_, q_);
    multiply(x_.block(q_, 0, p_, q_), now_.m, x);
    now_.pencil.traces(
        [&](Index v, Index u) {
          Entry sum = target * extended_w_(v, u);
          for (Index k = 0; k < q_; ++k) sum.subtract_conj_product(extended_w_(u, k), x_(v, k));
          return sum;
        },
        out);
    if (!now_.held) return;
    multiply<V>(scratch_, x, w_);
    for_each_entry(x, [&](Index i, Index j) {
      out[n_ - 1] += dot(now_.held->tilt()(i, j), target * w_(i, j) - scratch_(i, j));
    });
  }

  // The step that aims at Z·S = target·I, allowing for the predictor's second-order term.
  void correct(V target) {
    const LaneView<V> x = x_.block(0, 0, q_, q_);
    multiply(x, dz_, ds_);
    find_traces(target, step_.data());
    // A barrier on D keeps it from collapsing before the gap has closed.
    for (const Block& b : structure_.blocks) {
      for (Index i = 0, n = b.order(); i < n; ++i) {
        step_[b.d_diagonal(i)] += (n > 1 ? kBarrierOfRepeated : kBarrier) * target;
      }
    }
    solve_for_step();
    multiply<V>(scratch_, now_.z, ds_);
    for_each_entry(x, [&](Index i, Index j) { x(i, j) += scratch_(i, j); });
    set_dual_step(target, x);
  }

  const Structure& structure_;
  Index p_, q_, first_scaled_, n_;
  Iterate<V> now_;
  V fresh_ = broadcast<V>(1);  // 1 in lanes that have no levels and no Z yet
  HermitianFactor<V> factor_;
  LaneMatrix<V> s_, ds_, dz_, scratch_, x_, extended_w_;
  LaneView<V> w_;
  Matrix<V> schur_;
  std::vector<V> step_, gauge_;
};

}  // namespace mukit
