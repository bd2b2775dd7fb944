// With R = A·V − V·T formed accurately, E = V⁻¹·R. Any W near V⁻¹ gives V⁻¹·X = W·X + G·V⁻¹·X with
// G = I − W·V, which bounds V⁻¹·X as soon as ‖G‖∞ < 1.
#include "frequency/modes.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/accurate_product.hpp"
#include "linalg/dense.hpp"
#include "linalg/error_bounds.hpp"
#include "linalg/lapack.hpp"

namespace mukit {
namespace {

using Eigen::MatrixXcd;
using Eigen::MatrixXd;
using Eigen::VectorXd;

// The proof needs ‖G‖∞ under this.
constexpr double kMostLeak = 0.25;
// Keeps the factors of the rank-one bound positive, and their products from underflow.
constexpr double kLeastFactor = 1e-150;

// The rest are empirical, and only decide how long the basis is improved.
constexpr int kMaxImprovements = 8;
// An improvement is kept if it divides the coupling, or else the rank-one bound, by this much.
constexpr double kCouplingGain = 4, kRankOneGain = 100;
// Once the rank-one bound is this share of the poles' own errors, no step can gain more.
constexpr double kNegligibleShare = 1e-6;

MatrixXd sizes_of(const MatrixXcd& m) { return m.real().cwiseAbs() + m.imag().cwiseAbs(); }

MatrixXd side_by_side(const MatrixXcd& m) {
  MatrixXd both(m.rows(), 2 * m.cols());
  both.leftCols(m.cols()) = m.real(), both.rightCols(m.cols()) = m.imag();
  return both;
}

// Rounds some rows of a complex matrix whose parts lie side by side, into columns of a ball.
void round_into(const AccurateMatrix& m, Index row, MatrixXcd& centre, MatrixXd& radius,
                Index col) {
  const Index count = m.high.cols() / 2;
  for (Index j = 0; j < count; ++j) {
    for (Index i = 0; i < centre.rows(); ++i) {
      const Index k = row + i;
      const double re = m.high(k, j) + m.low(k, j), im = m.high(k, count + j) + m.low(k, count + j);
      centre(i, col + j) = {re, im};
      radius(i, col + j) =
          m.radius(k, j) + m.radius(k, count + j) + kEpsilon * (std::abs(re) + std::abs(im));
    }
  }
}

// A·V − V·T over C·V.
AccurateMatrix mapped_basis(const StateSpace& s, const ModalBasis& basis) {
  const Index n = s.states();
  MatrixXd stack(n + s.outputs(), n);
  stack.topRows(n) = s.a, stack.bottomRows(s.outputs()) = s.c;
  const MatrixXd parts[] = {side_by_side(basis.vectors), side_by_side(basis.tails)};
  AccurateMatrix sum = accurate_product(stack, parts[0], parts[1]);
  const auto subtract = [&](Index k, Index j, Complex t) {
    for (const MatrixXd& v : parts) {
      for (Index i = 0; i < n; ++i) {
        if (v(i, k) == 0 && v(i, n + k) == 0) continue;
        sum.add_product(i, j, v(i, k), -t.real());
        sum.add_product(i, j, v(i, n + k), t.imag());
        sum.add_product(i, n + j, v(i, k), -t.imag());
        sum.add_product(i, n + j, v(i, n + k), -t.real());
      }
    }
  };
  // T is what the enclosure reads of the form: the upper triangle of each cluster.
  for (std::size_t cluster = 1; cluster < basis.starts.size(); ++cluster) {
    const Index first = basis.starts[cluster - 1];
    for (Index j = first; j < basis.starts[cluster]; ++j) {
      checkpoint();
      if (s.dt != 0) subtract(j, j, 1);
      for (Index k = first; k <= j; ++k) {
        if (basis.form(k, j) != 0.0) subtract(k, j, basis.form(k, j));
      }
    }
  }
  return sum;
}

// B − V·X. The tails go in the second factor, so this is formed transposed.
AccurateMatrix missed_input(const MatrixXd& b, const ModalBasis& basis, const MatrixXcd& x) {
  const Index n = b.rows(), q = b.cols();
  MatrixXd left(2 * q, 2 * n);
  left.topRows(q) = -side_by_side(x.adjoint());
  left.bottomRows(q) = -side_by_side(Complex(0, 1) * x.adjoint());
  const AccurateMatrix sum = accurate_product(left, side_by_side(basis.vectors).transpose(),
                                              side_by_side(basis.tails).transpose());
  AccurateMatrix upright{sum.high.transpose(), sum.low.transpose(), sum.radius.transpose()};
  for (Index j = 0; j < q; ++j) {
    for (Index i = 0; i < n; ++i) upright.add_product(i, j, b(i, j), 1);
  }
  return upright;
}

// Factors whose products bound the entries off the diagonal, as tightly as a few passes find.
void bound_by_rank_one(const MatrixXd& e, VectorXd& into, VectorXd& from) {
  const Index n = e.rows();
  const auto for_each_coupling = [&](auto action) {
    for (Index j = 0; j < n; ++j) {
      for (Index i = 0; i < n; ++i) {
        if (i != j) action(i, j);
      }
    }
  };
  into = from = VectorXd::Constant(n, kLeastFactor);
  for_each_coupling([&](Index i, Index j) { from[j] = std::max(from[j], e(i, j)); });
  from = from.cwiseSqrt();
  for_each_coupling([&](Index i, Index j) { into[i] = std::max(into[i], e(i, j) / from[j]); });
  from.fill(kLeastFactor);
  for_each_coupling([&](Index i, Index j) { from[j] = std::max(from[j], e(i, j) / into[i]); });
}

MatrixXd find_reached(const StateSpace& s) {
  const Index n = s.states();
  MatrixXd reached = MatrixXd::Zero(n, s.inputs());
  std::vector<Index> found;
  for (Index j = 0; j < s.inputs(); ++j) {
    const auto visit = [&](const double* column) {
      for (Index i = 0; i < n; ++i) {
        if (column[i] != 0 && reached(i, j) == 0) reached(i, j) = 1, found.push_back(i);
      }
    };
    found.clear();
    visit(s.b.data() + j * n);
    for (Index k = 0; k < Index(found.size()) && Index(found.size()) < n; ++k) {
      visit(&s.a(0, found[k]));
    }
  }
  return dense::product(MatrixXd((s.c.array() != 0).cast<double>()), reached);
}

}  // namespace

Modes::Modes(StateSpace system)
    : system_(std::move(system)), reached_(find_reached(system_)), steps_left_(kMaxImprovements) {
  balance(system_, sort_into_blocks(system_));
  basis_ = find_basis(system_.a, system_.dt != 0);
  if (!basis_.starts.empty()) measure();
  place_poles();
}

void Modes::measure() {
  const Index n = system_.states(), p = system_.outputs(), q = system_.inputs();
  const double rounding = error_of_sum(n + 2);
  const MatrixXcd& v = basis_.vectors;
  const MatrixXcd w = lapack::solve(v, MatrixXcd::Identity(n, n));
  const MatrixXd v_size = sizes_of(v), w_size = sizes_of(w);
  ModalForm& f = form_ = {};
  f.b = dense::product(w, MatrixXcd(system_.b.cast<Complex>()));

  // X holds the residual of A, and then that of B.
  MatrixXcd x(n, n + q);
  MatrixXd x_radius(n, n + q);
  f.c.resize(p, n), f.c_radius.resize(p, n);
  const AccurateMatrix mapped = mapped_basis(system_, basis_);
  round_into(mapped, 0, x, x_radius, 0);
  round_into(mapped, n, f.c, f.c_radius, 0);
  round_into(missed_input(system_.b, basis_, f.b), 0, x, x_radius, n);

  const MatrixXd v_rows = v_size.rowwise().sum();
  const VectorXd leak = sizes_of(dense::product(w, v) - MatrixXcd::Identity(n, n)).rowwise().sum() +
                        rounding * dense::product(w_size, v_rows);
  if (!(leak.array() < kMostLeak).all()) return;
  const MatrixXcd moved = dense::product(w, x);
  const MatrixXd moved_size = sizes_of(moved);
  MatrixXd radius = dense::product(w_size, MatrixXd(x_radius + rounding * sizes_of(x)));
  // The factor 2 exceeds 1/(1 − ‖G‖).
  for (Index j = 0; n > 0 && j < n + q; ++j) {
    radius.col(j) += 2 * (moved_size.col(j) + radius.col(j)).maxCoeff() * leak;
  }
  radius *= kRoundingOfBound;
  const MatrixXd e = kRoundingOfBound * (moved_size + radius).leftCols(n);
  if (!std::isfinite(moved_size.sum() + radius.sum() + f.c_radius.sum())) return;

  f.b += moved.rightCols(q);
  f.b_radius = radius.rightCols(q) + kEpsilon * sizes_of(f.b);
  f.error = moved.leftCols(n);
  f.pole_radius = e.diagonal();
  bound_by_rank_one(e, f.into, f.from);
  const MatrixXd terms = dense::product(MatrixXd(system_.a.cwiseAbs()), v_size);
  f.sensitivity.resize(n);
  f.coupling = 0;
  for (Index i = 0; i < n; ++i) {
    f.sensitivity[i] =
        kEpsilon / 2 * w_size.row(i).transpose().cwiseProduct(terms.col(i)).blueNorm();
    const double clearance = clearance_of(basis_.form(i, i), system_.dt != 0);
    const double harm = f.into[i] * f.from[i] + f.pole_radius[i];
    f.coupling += std::min(harm / std::max(clearance, f.sensitivity[i] + 1e-200), 1e100);
  }
}

bool Modes::refine() {
  if (!is_valid() || system_.states() == 0 || steps_left_ == 0) return false;
  const ModalBasis old_basis = basis_;
  const ModalForm old_form = form_;
  const auto rank_one = [](const ModalForm& f) { return f.into.dot(f.from); };
  // A group that is decomposed anew may gain only at the next step.
  for (int step = 0; step < 2 && steps_left_ > 0 && is_valid(); ++step) {
    --steps_left_;
    improve_basis(basis_, form_.error, system_.dt != 0);
    measure();
    if (form_.coupling < old_form.coupling / kCouplingGain ||
        (form_.coupling < 2 * old_form.coupling &&
         rank_one(form_) < rank_one(old_form) / kRankOneGain)) {
      if (rank_one(form_) < kNegligibleShare * form_.pole_radius.minCoeff()) steps_left_ = 0;
      place_poles();
      return true;
    }
  }
  basis_ = old_basis, form_ = old_form, steps_left_ = 0;
  return false;
}

void Modes::check_poles(double low, double high) {
  const bool discrete = system_.dt != 0;
  for (Index i = 0; is_valid() && i < system_.states(); ++i) {
    const Complex pole = basis_.form(i, i);
    const double omega =
        discrete ? std::abs(std::arg(1.0 + pole)) / system_.dt : std::abs(pole.imag());
    const double room = kPoleSensitivity * clearance_of(pole, discrete);
    const double doubt = form_.pole_radius[i] + form_.into[i] * form_.from[i];
    if (omega < low || omega > high || room > std::max(doubt, form_.sensitivity[i])) continue;
    if (refine()) return check_poles(low, high);
    if (!(room > form_.sensitivity[i])) throw PoleOnAxis{omega};
  }
}

// The map u = (z − 1)/(j·(z + 1)) makes a sampled system look like one in continuous time.
void Modes::place_poles() {
  std::vector<Complex> poles;
  for (Index i = 0; i < basis_.form.rows(); ++i) {
    const Complex w = basis_.form(i, i), s = system_.dt == 0 ? w : w / (2.0 + w);
    if (std::isfinite(std::abs(s))) poles.emplace_back(s.real(), std::abs(s.imag()));  // not z = −1
  }
  layout_ = PoleLayout(poles, 0);
}

double Modes::coordinate(double omega) const {
  if (system_.dt == 0) return omega;
  return omega >= kPi / system_.dt ? kInfinity : std::tan(omega * system_.dt / 2);
}

double Modes::frequency(double u) const {
  return system_.dt == 0 ? u : 2 * std::atan(u) / system_.dt;
}

double Modes::between(double low, double high) const {
  const double first = coordinate(low);
  double last = coordinate(high);
  if (std::isinf(last)) last = std::max(16 * first, 9 * layout_.fastest());
  // This halves the integral of du/smoothness, if that grows as it does away from a pole.
  const double near = std::sqrt(layout_.smoothness(first)),
               far = std::sqrt(layout_.smoothness(last));
  return frequency(first + (last - first) * std::clamp(near / (near + far), 1e-6, 1 - 1e-6));
}

}  // namespace mukit
