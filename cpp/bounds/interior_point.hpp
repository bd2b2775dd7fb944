// Primal-dual Newton steps on: minimise α subject to S = α·D − MᴴDM − j(GM − MᴴGᴴ) ⪰ 0.
//
// HKM direction with Mehrotra's corrector, one matrix in each lane. On fixed blocks 1 takes the
// place of α. Nothing here is trusted: certificate.hpp proves what is reported.
#pragma once

#include <vector>

#include "bounds/frame.hpp"
#include "bounds/pencil.hpp"
#include "bounds/stopping.hpp"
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
        n_(structure.scalings_size + 1),
        frame_(structure),
        pencil_(structure),
        factor_(q_),
        m_(p_, q_),
        s_(q_, q_),
        ds_(q_, q_),
        dz_(q_, q_),
        scratch_(q_, q_),
        x_(q_ + p_, q_),
        extended_z_(q_ + p_, q_ + p_),
        extended_w_(q_ + p_, q_ + p_),
        z_(extended_z_.block(0, 0, q_, q_)),
        w_(extended_w_.block(0, 0, q_, q_)),
        first_m_size_(p_, q_),
        schur_(n_, n_),
        step_(n_),
        dual_residual_(n_),
        gauge_(n_),
        g_(n_),
        scalings_(n_ - 1) {
    for (const Block& b : structure.blocks) scaled_.insert(scaled_.end(), b.cols, !b.fixed);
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

  // One iteration in the lanes that are `moving`.
  Standing<V> step(Mask<V> moving) {
    const Mask<V> sound = form_slack();
    const V gap = hermitian_dot<V>(z_, s_);
    form_newton_system(gap);
    const V shrink = predict(gap);
    correct(larger(shrink * shrink, broadcast<V>(0.001)) * gap / static_cast<double>(q_));

    const V fraction = broadcast<V>(0.95);
    V t_s = smaller(step_length<V>(factor_, s_, ds_, fraction, 4),
                    frame_.longest_step(step_.data(), 0.2));
    V t_z = step_length<V>(factor_, z_, dz_, fraction, 4);
    t_s = moving ? t_s : V{};
    t_z = moving ? t_z : V{};
    const V next_gap = gap_after(t_s, t_z);
    set_hermitian<V>(z_, [&](Index i, Index j) { return z_(i, j) + t_z * dz_(i, j); });
    alpha_ += t_s * step_[n_ - 1];
    frame_.advance(step_.data(), t_s, m_, z_);
    return measure(next_gap, sound && t_s + t_z > 0.0);
  }

  // Packed, for the matrix that was loaded.
  const std::vector<V>& scalings() const { return scalings_; }
  // In the coordinates where D = I.
  LaneView<V> m() const { return m_; }
  const std::vector<V>& packed_g() const { return g_; }
  LaneView<V> dual() const { return z_; }

 private:
  V scaled_trace(LaneView<V> a) const {
    V sum{};
    for (Index i = 0; i < q_; ++i) {
      if (scaled_[i]) sum += a(i, i).re;
    }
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

  // The lower triangle of what α, D and G make of S, but for α.
  void form_constraint() {
    multiply_lower<V>(s_, adjoint<V>(m_), m_);
    set_hermitian<V>(s_, [&](Index i, Index j) { return -s_(i, j); });
    frame_.subtract_g_term(m_, s_);
  }

  V level_of_column(Index i, V alpha) const { return scaled_[i] ? alpha : broadcast<V>(1); }

  // Forms S and W = S⁻¹, and gives fresh lanes a first α and Z. False where S is not definite.
  Mask<V> form_slack() {
    const Mask<V> fresh = fresh_ > 0.0;
    fresh_ = V{};
    if (any(fresh)) {
      form_constraint();
      multiply_lower<V>(scratch_, s_, s_);
      const V above_norm = 1.15 * sqrt(sqrt(hermitian_dot<V>(scratch_, scratch_)));
      alpha_ = fresh ? above_norm : alpha_;
      frame_.shift_fixed_residual(fresh ? larger(above_norm - 1.0, V{}) : V{});
    }
    frame_.add_residual(-1, s_);
    for (Index i = 0; i < q_; ++i) s_(i, i).re += level_of_column(i, alpha_);
    const Mask<V> definite = factor_.compute(q_, [&](Index i, Index j) { return s_(i, j); });
    factor_.invert(w_);
    extend(extended_w_);
    if (any(fresh)) {
      const V unit = 1.0 / scaled_trace(w_);
      for_each_entry(extended_z_, [&](Index i, Index j) {
        extended_z_(i, j) = select(fresh, unit * extended_w_(i, j), extended_z_(i, j));
      });
      find_dual_residual();
    }
    return definite;
  }

  void find_dual_residual() {
    pencil_.set_level(alpha_);
    pencil_.traces([&](Index v, Index u) { return extended_z_(v, u); }, dual_residual_.data());
    frame_.carry(dual_residual_.data(), 1, true);
    dual_residual_[n_ - 1] -= 1.0;
    frame_.pack_g(g_.data());
  }

  void form_newton_system(V gap) {
    const Index d_size = structure_.d_size;
    pencil_.schur_complement(extended_z_, extended_w_, schur_);
    if (n_ - 1 > d_size) {
      for (Index a = 0; a < n_; ++a) {
        for (Index b = 0; b < a; ++b) schur_(b, a) = schur_(a, b);
      }
      for (Index a = 0; a < n_; ++a) frame_.carry(&schur_(a, 0), 1, true);
      for (Index a = 0; a < d_size; ++a) frame_.carry(&schur_(0, a), n_, true);
    }
    fix_gauge();
    // The problem is only quasiconvex, and its optimum may lie at infinity: damping that vanishes
    // with the gap and the dual residual keeps steps where the linearisation holds.
    const V mu = gap / static_cast<double>(q_);
    for (Index a = 0; a < n_; ++a) {
      const V residual = magnitude(dual_residual_[a]);
      schur_(a, a) *= 1 + 1e-12;
      schur_(a, a) +=
          a < d_size ? 1.0 * residual + 1.0 * mu : 0.2 * residual / (1.0 + magnitude(g_[a]));
    }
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
    }
    const V total = scaled_trace(z_) + fixed_trace();
    for (Index a = 0; a < structure_.d_size; ++a) stiffness = larger(stiffness, schur_(a, a));
    stiffness /= total * total;
    for (Index a = 0; a < structure_.d_size; ++a) {
      const V weight = stiffness * gauge_[a];
      for (Index b = 0; b <= a; ++b) schur_(a, b) = mul_add(weight, gauge_[b], schur_(a, b));
    }
  }

  V fixed_trace() const {
    V sum{};
    for (Index i = 0; i < q_; ++i) {
      if (!scaled_[i]) sum += z_(i, i).re;
    }
    return sum;
  }

  // Turns step_ from the traces of the right-hand side into the step, and sets dS = F(step).
  void solve_for_step() {
    step_[n_ - 1] -= 1.0;
    solve_symmetric<V>(schur_, step_.data());
    frame_.carry(step_.data(), 1, false);
    pencil_.apply(step_.data(), m_, ds_, scratch_);
  }

  // dZ = target·W − Z − the Hermitian part of x·W
  void set_dual_step(V target, LaneView<V> x) {
    multiply<V>(dz_, x, w_);
    set_hermitian<V>(dz_, [&](Index i, Index j) {
      return target * w_(i, j) - z_(i, j) - broadcast<V>(0.5) * (dz_(i, j) + conj(dz_(j, i)));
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
    return gap_after(step_length<V>(factor_, s_, ds_, whole, 3),
                     step_length<V>(factor_, z_, dz_, whole, 3)) /
           gap;
  }

  // The step that aims at Z·S = target·I, allowing for the predictor's second-order term.
  void correct(V target) {
    const LaneView<V> x = x_.block(0, 0, q_, q_);
    multiply(x, dz_, ds_);
    frame_.add_times_residual(z_, x);
    multiply(x_.block(q_, 0, p_, q_), m_, x);
    pencil_.traces(
        [&](Index v, Index u) {
          Entry sum = target * extended_w_(v, u);
          for (Index k = 0; k < q_; ++k) sum.add_product(-x_(v, k), conj(extended_w_(u, k)));
          return sum;
        },
        step_.data());
    frame_.carry(step_.data(), 1, true);
    solve_for_step();
    multiply<V>(scratch_, z_, ds_);
    for_each_entry(x, [&](Index i, Index j) { x(i, j) += scratch_(i, j); });
    set_dual_step(target, x);
    frame_.add_residual(1, ds_);
  }

  Standing<V> measure(V gap, Mask<V> sound) {
    const V unit = 1.0 / scaled_trace(z_);
    set_hermitian<V>(z_, [&](Index i, Index j) { return unit * z_(i, j); });
    extend(extended_z_);
    find_dual_residual();
    frame_.pack_scalings(scalings_.data());

    V infeasibility{};
    for (const V& r : dual_residual_) infeasibility = larger(infeasibility, magnitude(r));
    Standing<V> now;
    now.level = sound ? proved_level(unit * gap) : broadcast<V>(kNotANumber);
    now.floor = alpha_ - unit * gap - 0.1 * infeasibility;
    now.noise = noise_;
    now.rounding = frame_.rounding(z_, first_m_size_, scalings_.data());
    return now;
  }

  // α itself may be infeasible by the residual. Its size bounds that, but overstates it in
  // directions where S is large, so a level just above α is tried as well.
  V proved_level(V gap) {
    V level = alpha_ + frame_.residual_excess(false);
    if (structure_.is_skewed()) {
      level = frame_.residual_excess(true) > 0.0 ? broadcast<V>(kInfinity) : level;
    }
    form_constraint();
    const V trial = alpha_ + 0.2 * gap;
    const Mask<V> feasible = factor_.compute(q_, [&](Index i, Index j) {
      return i == j ? s_(i, i) + Entry{level_of_column(i, trial), V{}} : s_(i, j);
    });
    return feasible ? smaller(trial, level) : level;
  }

  const Structure& structure_;
  Index p_, q_, n_;
  std::vector<char> scaled_;  // for each column of M
  Frame<V> frame_;
  Pencil<V> pencil_;
  HermitianFactor<V> factor_;
  V alpha_{}, noise_{}, fresh_ = broadcast<V>(1);
  LaneMatrix<V> m_, s_, ds_, dz_, scratch_, x_, extended_z_, extended_w_;
  LaneView<V> z_, w_;
  Matrix<V> first_m_size_, schur_;
  std::vector<V> step_, dual_residual_, gauge_, g_, scalings_;
};

}  // namespace mukit
