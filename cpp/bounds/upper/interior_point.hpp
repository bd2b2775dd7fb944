// Primal-dual Newton steps on: minimise α subject to S = α·D − MᴴDM − j(GM − MᴴGᴴ) ⪰ 0.
//
// HKM direction with Mehrotra's corrector, one matrix in each lane; every iterate is feasible.
// Nothing here is trusted: certificate.hpp proves what is reported.
//
// On fixed blocks, which must come first, 1 takes the place of α. A first phase finds a feasible
// point: with α out of the way, it minimises the level of the fixed blocks until that is under 1.
//
// A bisection holds α instead, and the last coordinate is then the λ of held_level.hpp.
#pragma once

#include <optional>
#include <vector>

#include "bounds/upper/frame.hpp"
#include "bounds/upper/held_level.hpp"
#include "bounds/upper/pencil.hpp"
#include "bounds/upper/stopping.hpp"
#include "linalg/step_length.hpp"

namespace mukit {

template <class V>
class InteriorPoint {
 public:
  using Entry = LaneComplex<V>;

  explicit InteriorPoint(const Structure& structure)
      : structure_(structure),
        p_(structure.rows),
        q_(structure.cols),
        first_scaled_(structure.fixed_cols),
        n_(structure.scalings_size + 1),
        frame_(structure),
        pencil_(structure),
        factor_(q_),
        m_(with_odd_stride<V>(p_, q_)),
        s_(with_odd_stride<V>(q_, q_)),
        ds_(with_odd_stride<V>(q_, q_)),
        dz_(with_odd_stride<V>(q_, q_)),
        scratch_(with_odd_stride<V>(q_, q_)),
        x_(with_odd_stride<V>(q_ + p_, q_)),
        extended_z_(with_odd_stride<V>(q_ + p_, q_ + p_)),
        extended_w_(with_odd_stride<V>(q_ + p_, q_ + p_)),
        z_(extended_z_.block(0, 0, q_, q_)),
        w_(extended_w_.block(0, 0, q_, q_)),
        first_m_size_(p_, q_),
        schur_(n_, n_),
        step_(n_),
        dual_residual_(n_),
        gauge_(n_),
        g_(n_),
        scalings_(n_ - 1) {}

  // Whether `step` holds the level. Must precede the loads, and is not for fixed blocks.
  void set_bisecting(bool is_bisecting) {
    if (!is_bisecting) return held_.reset();
    held_.emplace(structure_);
  }

  // Starts a lane on m, from D = diag(root)².
  void load(int lane, const Complex* m, const double* row_root, const double* col_root) {
    double total = 0;
    for (Index j = 0; j < q_; ++j) {
      const double back = 1 / col_root[j];
      for (Index i = 0; i < p_; ++i) {
        const Complex entry = m[i * q_ + j];
        const double size = std::abs(entry.real()) + std::abs(entry.imag());
        m_(i, j).set(lane, entry * (row_root[i] * back));
        set_lane(first_m_size_(i, j), lane, size);
        total += size * size;
      }
    }
    set_lane(noise_, lane, 4 * kEpsilon * total);
    frame_.reset(lane, col_root);
    set_lane(fresh_, lane, 1);
  }

  // Gives a lane the iterate that another solver has made interior in its lane `own`.
  void adopt(int lane, const InteriorPoint& other, int own) {
    frame_.adopt(lane, other.frame_, own);
    copy_lanes(m_, lane, other.m_, own);
    copy_lanes(extended_z_, lane, other.extended_z_, own);
    copy_lanes(first_m_size_, lane, other.first_m_size_, own);
    for (Index a = 0; a < n_; ++a) {
      copy_lane(dual_residual_[a], lane, other.dual_residual_[a], own);
      copy_lane(g_[a], lane, other.g_[a], own);
    }
    copy_lane(levels_.value[0], lane, other.levels_.value[0], own);
    copy_lane(noise_, lane, other.noise_, own);
    set_lane(levels_.share[0], lane, 1), set_lane(fresh_, lane, 0);
  }

  // After a step of a bisection: lanes for which α is new go on at that level, from where they are.
  void hold(V alpha) {
    const Mask<V> is_new = alpha != levels_.value[0] && alpha < kInfinity;
    levels_.value[0] = is_new ? alpha : levels_.value[0];
    held_->restart(is_new, alpha, held_->proved(), scalings_);
  }

  // One iteration in the lanes that are `moving`. `m_error` counts as rounding.
  Standing<V> step(Mask<V> moving, double m_error) {
    const Mask<V> sound = form_slack();
    const V gap = hermitian_dot<V>(z_, s_);
    form_newton_system(gap);
    const V shrink = predict(gap);
    correct(next_gap(gap, shrink) / static_cast<double>(q_));

    // The better the predictor did, the closer the step may go to the boundary.
    const V fraction = 0.9995 - 0.005 * smaller(shrink, broadcast<V>(1));
    auto [t_s, t_z] = step_lengths<2, V>(factor_, {s_, z_}, {ds_, dz_}, fraction, kStepTrials);
    t_s = smaller(t_s, frame_.longest_step(step_.data(), kLeastShareOfD));
    // A step that raises α far can undo all that was gained, and lock the iteration in a cycle.
    const V rise = step_[n_ - 1];
    t_s = rise > 0.0 ? smaller(t_s, 0.2 * gap / rise) : t_s;
    t_s = moving ? t_s : V{};
    t_z = moving ? t_z : V{};
    set_hermitian<V>(z_, [&](Index i, Index j) { return z_(i, j) + t_z * dz_(i, j); });
    for (int fixed = 0; !held_ && fixed <= structure_.is_skewed(); ++fixed) {
      levels_.value[fixed] += levels_.share[fixed] * feasible_change(t_s, fixed);
    }
    frame_.advance(step_.data(), t_s, m_, z_);
    if (held_) held_->advance(levels_.value[0], t_s * step_[n_ - 1], frame_, z_);
    return measure(sound && t_s + t_z > 0.0, m_error);
  }

  // Packed, for the matrix that was loaded.
  const std::vector<V>& scalings() const { return scalings_; }
  // In the coordinates where D = I.
  LaneView<V> m() const { return m_; }
  LaneView<V> dual() const { return z_; }

 protected:
  // The weights in this class are empirical. They change the number of steps, not the proof.
  static constexpr double kBarrier = 3, kBarrierOfRepeated = 8;
  static constexpr int kPredictorTrials = 2, kStepTrials = 5;
  static constexpr double kLeastShareOfD = 0.15;  // that one step leaves
  static constexpr double kOutOfTheWay = 1e60;

  static V largest_size(const V* x, Index count) {
    V size{};
    for (Index k = 0; k < count; ++k) size = larger(size, magnitude(x[k]));
    return size;
  }

  // Over the blocks whose level is being minimised.
  V objective_trace(LaneView<V> a) const {
    V sum{};
    for (Index i = 0; i < q_; ++i) sum = mul_add(levels_.share[i < first_scaled_], a(i, i).re, sum);
    return sum;
  }

  // Fills in P·X·Pᴴ around its corner X.
  void extend(LaneView<V> extended) {
    const LaneView<V> mx = extended.block(q_, 0, p_, q_), mxm = extended.block(q_, q_, p_, p_);
    multiply(mx, m_, extended.block(0, 0, q_, q_));
    multiply_lower(mxm, mx, adjoint<V>(m_));
    for (Index i = q_; i < q_ + p_; ++i) {
      for (Index j = 0; j < i; ++j) extended(j, i) = conj(extended(i, j));
    }
  }

  // The step took α·D + change·I for the product of α and D. This is the change in α that makes
  // the true product no smaller, so that every iterate is feasible.
  V feasible_change(V t, bool fixed) {
    const V change = step_[n_ - 1];
    const auto [least, most] = frame_.eigenvalue_range(step_.data(), fixed);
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
    const V above_norm = 1.03 * sqrt(sqrt(hermitian_dot(square, square)));
    Levels<V> start{{above_norm, V{}}, {broadcast<V>(1), V{}}};
    if (skewed) start = {{broadcast<V>(kOutOfTheWay), above_norm + 1e-3}, {V{}, broadcast<V>(1)}};
    levels_.assign(fresh, start);
  }

  // Ends the first phase with an α that the Schur complement of S proves feasible.
  void release_alpha(Mask<V> released) {
    V own{}, coupling{};
    for (Index i = first_scaled_; i < q_; ++i) {
      for (Index j = 0; j <= i; ++j) (j < first_scaled_ ? coupling : own) += norm(s_(i, j));
    }
    const V alpha = 1.5 * (sqrt(own) + coupling / (1.0 - levels_.value[1]));
    levels_.assign(released, {{alpha, broadcast<V>(1)}, {broadcast<V>(1), V{}}});
  }

  // s_ = −MᴴM
  void form_products() {
    multiply_lower<V>(s_, adjoint<V>(m_), m_);
    set_hermitian<V>(s_, [&](Index i, Index j) { return -s_(i, j); });
  }

  // Forms S and W = S⁻¹, and gives lanes that start a phase a first Z. False where S is not
  // definite.
  Mask<V> form_slack() {
    const Mask<V> loaded = fresh_ > 0.0, released = covered_ && !loaded, fresh = loaded || released;
    fresh_ = V{};
    form_products();
    if (any(loaded)) start_levels(loaded);
    frame_.subtract_g_term(m_, s_);
    if (any(released)) release_alpha(released);
    for (Index i = 0; i < q_; ++i) s_(i, i).re += levels_.value[i < first_scaled_];
    if (held_ && any(loaded)) {
      frame_.pack_scalings(scalings_.data());
      held_->start(loaded, levels_.value[0], scalings_);
    }
    if (held_) held_->add_offset(s_);
    const Mask<V> definite = factor_.compute(q_, [&](Index i, Index j) { return s_(i, j); });
    factor_.invert(w_);
    extend(extended_w_);
    if (any(fresh)) {
      const V unit = 1.0 / objective_trace(w_);
      for_each_entry(extended_z_, [&](Index i, Index j) {
        extended_z_(i, j) = select(fresh, unit * extended_w_(i, j), extended_z_(i, j));
      });
      find_dual_residual();
    }
    return definite;
  }

  // Those at which the dual is judged.
  Levels<V> judged_levels() const {
    return held_ ? Levels<V>{{held_->mean(), V{}}, {levels_.share[0], V{}}} : levels_;
  }

  void find_dual_residual() {
    pencil_.set_levels(judged_levels());
    pencil_.traces([&](Index v, Index u) { return extended_z_(v, u); }, dual_residual_.data());
    dual_residual_[n_ - 1] -= 1.0;
    frame_.pack_g(g_.data());
  }

  // Calls action(block, coordinate, the size that is natural to it) for the coordinates of G.
  template <class Action>
  void for_each_g(Action action) const {
    for (const Block& b : structure_.blocks) {
      const auto size = [&](Index i) { return 1.0 + magnitude(g_[b.g_offset + i * b.rows + i]); };
      for (Index i = 0; b.is_real() && i < b.rows; ++i) {
        for (Index j = 0; j < b.rows; ++j) {
          action(b, b.g_offset + i * b.rows + j, i == j ? size(i) : sqrt(size(i) * size(j)));
        }
      }
    }
  }

  void form_newton_system(V gap) {
    const Index d_size = structure_.d_size;
    pencil_.set_levels(levels_);
    pencil_.schur_complement(extended_z_, extended_w_, schur_);
    if (held_) {
      // The last row is for D₀, and not for I.
      const LaneView<V> x = x_.block(0, 0, q_, q_);
      multiply<V>(x, z_, held_->tilt());
      for_each_entry(x, [&](Index i, Index j) { x(i, j) = -(x(i, j) + z_(i, j)); });
      find_traces(V{}, &schur_(n_ - 1, 0));
    }
    fix_gauge();
    // The problem is only quasiconvex, and its optimum may lie at infinity: damping that vanishes
    // with the gap and the dual residual keeps steps where the linearisation holds.
    const V mu = gap / static_cast<double>(q_);
    for (Index a = 0; a < n_; ++a) schur_(a, a) += 18 * kEpsilon * schur_(a, a);
    for (Index a = 0; a < d_size; ++a)
      schur_(a, a) += 0.3 * magnitude(dual_residual_[a]) + 1.5 * mu;
    for_each_g([&](const Block& b, Index a, V size) {
      // If M lacks rank, some G have no effect, and rounding alone would send them far away.
      schur_(a, a) += (0.3 * magnitude(dual_residual_[a]) + 1e-7 * mu / size) / size;
      // In the first phase nothing depends on the G of the blocks that scale.
      if (!b.fixed) schur_(a, a) += levels_.share[1];
    });
    factor_symmetric<V>(schur_, gauge_.data());
  }

  // Scaling D and G together changes nothing, so ⟨Z, dD⟩ is held near 0.
  void fix_gauge() {
    V stiffness{};
    for (const Block& b : structure_.blocks) {
      const LaneView<V> corner = z_.block(b.col, b.col, b.cols, b.cols);
      V* gauge = &gauge_[b.d_offset];
      if (b.order() == 1) {
        *gauge = V{};
        for (Index i = 0; i < b.cols; ++i) *gauge += corner(i, i).re;
      } else {
        pack_hermitian(corner, gauge, 1 / kSqrtHalf);
      }
      for (Index k = 0; k < b.order() * b.order(); ++k) gauge[k] *= levels_.share[b.fixed];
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
    pencil_.apply(step_.data(), m_, ds_, scratch_);
    if (held_) held_->add_tilt(ds_, step_[n_ - 1]);
  }

  // dZ = target·W − Z − the Hermitian part of x·W
  void set_dual_step(V target, LaneView<V> x) {
    multiply<V>(dz_, x, w_);
    set_hermitian<V>(dz_, [&](Index i, Index j) {
      Entry change = -z_(i, j);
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
        Entry s = s_(i, j), z = z_(i, j);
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
    multiply<V>(scratch_, z_, ds_);
    set_dual_step(V{}, scratch_);
    const V whole = broadcast<V>(0.999);
    const auto [t_s, t_z] =
        step_lengths<2, V>(factor_, {s_, z_}, {ds_, dz_}, whole, kPredictorTrials);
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
    // The predictor's rough step lengths overstate `shrink`.
    const V share = (0.05 + 0.3 * shrink) * shrink * shrink;
    return larger(share, larger(0.15 * move * move, broadcast<V>(1.5e-3))) * gap;
  }

  // The traces of target·W − x·W with each coordinate's matrix, for the x in the corner of x_.
  void find_traces(V target, V* out) {
    const LaneView<V> x = x_.block(0, 0, q_, q_);
    multiply(x_.block(q_, 0, p_, q_), m_, x);
    pencil_.traces(
        [&](Index v, Index u) {
          Entry sum = target * extended_w_(v, u);
          for (Index k = 0; k < q_; ++k) sum.subtract_conj_product(extended_w_(u, k), x_(v, k));
          return sum;
        },
        out);
    if (!held_) return;
    multiply<V>(scratch_, x, w_);
    for_each_entry(x, [&](Index i, Index j) {
      out[n_ - 1] += dot(held_->tilt()(i, j), target * w_(i, j) - scratch_(i, j));
    });
  }

  // The step that aims at Z·S = target·I, allowing for the predictor's second-order term.
  void correct(V target) {
    const LaneView<V> x = x_.block(0, 0, q_, q_);
    multiply(x, dz_, ds_);
    find_traces(target, step_.data());
    // A barrier on D keeps it from collapsing before the gap has closed.
    for (const Block& b : structure_.blocks) {
      for (Index i = 0, n = b.order(); i < n; ++i)
        step_[b.d_diagonal(i)] += (n > 1 ? kBarrierOfRepeated : kBarrier) * target;
    }
    solve_for_step();
    multiply<V>(scratch_, z_, ds_);
    for_each_entry(x, [&](Index i, Index j) { x(i, j) += scratch_(i, j); });
    set_dual_step(target, x);
  }

  Standing<V> measure(Mask<V> sound, double m_error) {
    const V unit = 1.0 / objective_trace(z_);
    set_hermitian<V>(z_, [&](Index i, Index j) { return unit * z_(i, j); });
    extend(extended_z_);
    find_dual_residual();
    frame_.pack_scalings(scalings_.data());

    Standing<V> now;
    const V objective = judged_levels().objective(), gain = possible_gain();
    const Mask<V> seeking = levels_.share[1] > 0.0;
    const Mask<V> hopeless = objective - 1.0 > 10.0 * gain || gain < 1e-11 * objective;
    covered_ = seeking && 1.0 - objective > 0.5 * gain;
    const V infinity = broadcast<V>(kInfinity);
    now.level = !sound    ? broadcast<V>(kNotANumber)
                : seeking ? infinity
                : held_   ? held_->proved()
                          : objective;
    now.floor = !seeking ? objective - gain : hopeless && !covered_ ? infinity : V{};
    now.noise = noise_;
    const double error = m_error + 4 * kEpsilon * static_cast<double>(p_ + 6);
    now.rounding = error * frame_.sensitivity(z_, first_m_size_, scalings_.data());
    return now;
  }

  // How much lower α could be: the gap ⟨Z, S⟩, and what the dual residual leaves open. A block on
  // which Z is small counts for more than its share, because its D could grow by any factor.
  V possible_gain() const {
    V gap{}, growth{};
    for (const Block& b : structure_.blocks) {
      for (Index i = 0, n = b.order(); i < n; ++i) {
        V weight = z_(b.col + i, b.col + i).re + 0.01;
        for (Index j = 1; n == 1 && j < b.cols; ++j) weight += z_(b.col + j, b.col + j).re;
        const V* row = &dual_residual_[b.d_offset + i * n];
        gap += row[i];
        for (Index j = 0; b.is_real() && j < n; ++j) {
          const Index a = b.g_offset + i * n + j;
          gap += (i == j ? 1 : 1 / kSqrtHalf) * g_[a] * dual_residual_[a];
        }
        growth = larger(growth, row[i] / weight);
      }
    }
    V g_rest{};
    for_each_g([&](const Block&, Index a, V size) {
      g_rest = larger(g_rest, magnitude(dual_residual_[a]) * size);
    });
    const V rest = largest_size(dual_residual_.data(), structure_.d_size);
    return larger(gap, 0.25 * growth) + 0.15 * rest + 0.04 * g_rest;
  }

  const Structure& structure_;
  Index p_, q_, first_scaled_, n_;
  Frame<V> frame_;
  Pencil<V> pencil_;
  HermitianFactor<V> factor_;
  Levels<V> levels_;
  Mask<V> covered_{};  // the first phase has succeeded
  std::optional<HeldLevel<V>> held_;
  V noise_{}, fresh_ = broadcast<V>(1);
  LaneMatrix<V> m_, s_, ds_, dz_, scratch_, x_, extended_z_, extended_w_;
  LaneView<V> z_, w_;
  Matrix<V> first_m_size_, schur_;
  std::vector<V> step_, dual_residual_, gauge_, g_, scalings_;
};

}  // namespace mukit
