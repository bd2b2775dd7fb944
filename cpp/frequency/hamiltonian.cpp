#include "frequency/hamiltonian.hpp"

#include <algorithm>
#include <cmath>

#include "frequency/square_reduction.hpp"
#include "linalg/lapack.hpp"

namespace mukit {
namespace {

using Eigen::MatrixXcd;

// These are empirical. A peak does not depend on them, since the prover decides its segments, but
// the status of a norm does.
//
// Eigenvalues under this share of the largest have too few digits to be placed on the axis.
constexpr double kResolvedShare = 1e-9;
// An eigenvalue is placed well enough if so many times its error moves it by less than this share
// of the distance to the nearest pole.
constexpr double kErrorMargin = 5, kPlacedShare = 1e-4;
// A misplaced pair can be nearly symmetric by chance, so only a far smaller error puts it off the
// axis. No error is taken as less than a share of the largest eigenvalue.
constexpr double kOffAxisMargin = 1e3, kLeastErrorShare = 1e-11;
// How far the realisation may miss the response at its anchor, beside that and the level.
constexpr double kAnchorError = 1e-4;
// The square-reduced method must place each zero to this share of the distance to the nearest pole.
constexpr double kRoughShare = 1e-5;
// Under this many states the eigenproblem is not most of the time.
constexpr Index kLeastRoughOrder = 16;

// M = d + c·(λ·I − a)⁻¹·b
struct Anchored {
  MatrixXcd a, b, c, d;
};

Anchored anchor_at(const Axis& axis, double anchor) {
  const StateSpace& system = axis.system();
  Anchored s{system.a.cast<Complex>(), system.b.cast<Complex>(), system.c.cast<Complex>(),
             system.d.cast<Complex>()};
  if (std::isinf(anchor)) return s;
  const Complex point = system.dt == 0         ? Complex(0, anchor)
                        : anchor == axis.top() ? -1
                                               : std::polar(1.0, anchor * system.dt);
  const MatrixXcd identity = MatrixXcd::Identity(system.states(), system.states());
  const MatrixXcd resolvent = lapack::solve(point * identity - s.a, identity);
  s.b = times(resolvent, s.b);
  s.d += times(s.c, s.b);
  s.a = (system.dt == 0 ? Complex(-1) : -2.0 * point) * resolvent;
  s.c = times(s.c, s.a);
  if (system.dt != 0) s.a += identity;
  return s;
}

// Rounding can make it a realisation of another system, and no asymmetry would show that.
bool is_faithful(const Anchored& s, const LevelForm& form, const MatrixXcd& m) {
  return form.scaled(s.d - m).norm() <= kAnchorError * (1 + form.scaled(m).norm());
}

MatrixXcd hamiltonian(const Anchored& s, const LevelForm& form, const MatrixXcd& m) {
  const Index n = s.a.rows();
  const MatrixXcd b = times(s.b, form.right), c = times(form.left, s.c), c_adjoint = c.adjoint();
  const MatrixXcd cross =
      times(c_adjoint, form.weighted(form.scaled(m)) - Complex(0, 1) * form.g.adjoint());
  const MatrixXcd phi = form.at(m);
  const MatrixXcd from_state = lapack::solve(phi, cross.adjoint());
  const MatrixXcd corner = s.a + times(b, from_state);
  const MatrixXcd upper = times(b, lapack::solve(phi, b.adjoint()));
  const MatrixXcd lower = -times(c_adjoint, form.weighted(c)) - times(cross, from_state);
  MatrixXcd h(2 * n, 2 * n);
  h.topLeftCorner(n, n) = corner;
  h.topRightCorner(n, n) = upper;
  h.bottomLeftCorner(n, n) = lower;
  h.bottomRightCorner(n, n) = -corner.adjoint();
  return h;
}

// The point of the s-plane that λ stands for.
Complex in_s_plane(Complex lambda, double anchor, double dt) {
  if (std::isinf(anchor)) return lambda;
  if (dt == 0) return Complex(0, anchor) + 1.0 / lambda;
  const Complex turn = std::log((lambda + 1.0) / (lambda - 1.0));
  return Complex(turn.real(), std::remainder(turn.imag() + anchor * dt, 2 * kPi)) / dt;
}

// Empty unless the square-reduced method places every zero well enough.
Eigen::VectorXcd rough_eigenvalues(const Eigen::MatrixXd& h, const Axis& axis, double anchor) {
  const auto [squares, error] = squared_spectrum(h);
  Eigen::VectorXcd values(2 * squares.size());
  for (Index k = 0; k < squares.size(); ++k) {
    const Complex root = std::sqrt(squares[k]), s = in_s_plane(root, anchor, axis.system().dt);
    const Complex moved = in_s_plane(root + error / std::abs(root), anchor, axis.system().dt);
    const double room = std::max(axis.smoothness(std::abs(s.imag())), std::abs(s.real()));
    if (!(std::abs(moved - s) < kRoughShare * room)) return {};
    values[2 * k] = root, values[2 * k + 1] = -root;
  }
  return values;
}

// The distance from an eigenvalue to the nearest mirror image of another.
double mirror_miss(const Eigen::VectorXcd& values, Index k) {
  double least = kInfinity;
  for (Index other = 0; other < values.size(); ++other) {
    const Complex miss = values[other] + std::conj(values[k]);
    if (other != k) least = std::min(least, std::abs(miss.real()) + std::abs(miss.imag()));
  }
  return least;
}

// The exact spectrum is its own mirror image, so asymmetry measures an eigenvalue's error. One that
// may lie on the axis, and is not placed well within the features of the response, ends the trust.
void limit_trust(const Axis& axis, double anchor, Complex lambda, double error, Zeros& found) {
  if (std::abs(lambda.real()) > kOffAxisMargin * error) return;
  const Complex s = in_s_plane(lambda, anchor, axis.system().dt);
  const double reach =
      std::abs(in_s_plane(lambda + kErrorMargin * error, anchor, axis.system().dt) - s);
  const double omega = s.imag();
  if (!(omega + reach > 0) || reach < kPlacedShare * axis.smoothness(std::abs(omega))) return;
  if (omega > anchor) {
    found.trusted_high =
        std::min(found.trusted_high, std::max(omega - reach, (omega + anchor) / 2));
  } else {
    found.trusted_low = std::max(found.trusted_low, std::min(omega + reach, (omega + anchor) / 2));
  }
}

}  // namespace

Zeros find_zeros(Axis& axis, const LevelForm& form, double anchor, bool roughly) {
  Zeros found{{}, 0, axis.top()};
  if (axis.system().states() == 0) return found;
  const MatrixXcd m = axis.at(anchor);
  Anchored anchored = anchor_at(axis, anchor);
  if (!is_faithful(anchored, form, m) && axis.separate_modes()) anchored = anchor_at(axis, anchor);
  if (!is_faithful(anchored, form, m)) return {{}, anchor, anchor};
  MatrixXcd h = hamiltonian(anchored, form, m);
  Eigen::VectorXcd values;
  if (h.imag().isZero(0)) {
    Eigen::MatrixXd real = h.real();
    if (roughly && h.rows() >= 2 * kLeastRoughOrder) values = rough_eigenvalues(real, axis, anchor);
    if (values.size() == 0) values = lapack::eigenvalues(std::move(real));
  } else {
    values = lapack::eigenvalues(std::move(h));
  }
  if (values.size() == 0) return {{}, anchor, anchor};

  const double dt = axis.system().dt;
  const double largest = values.cwiseAbs().maxCoeff();
  double least = kInfinity;
  for (Index k = 0; k < values.size(); ++k) {
    least = std::min(least, std::abs(values[k]));
    const double off_axis = std::abs(values[k].real()), miss = mirror_miss(values, k);
    const double error = std::min(miss, 2 * off_axis) + kLeastErrorShare * largest;
    limit_trust(axis, anchor, values[k], error, found);
    const Complex s = in_s_plane(values[k], anchor, dt);
    if (!(s.imag() > 0 && s.imag() < axis.top())) continue;
    found.zeros.push_back({s.imag(), std::abs(s.real()), miss >= off_axis});
  }
  std::sort(found.zeros.begin(), found.zeros.end(),
            [](const Zero& a, const Zero& b) { return a.omega < b.omega; });

  const double resolved = kResolvedShare * largest;
  if (least >= resolved) return found;
  if (std::isinf(anchor)) {
    found.trusted_low = std::max(found.trusted_low, resolved);
  } else {
    const double reach = dt == 0 ? 1 / resolved : 2 * std::atan(1 / resolved) / dt;
    found.trusted_low = std::max(anchor - reach, found.trusted_low);
    found.trusted_high = std::min(anchor + reach, found.trusted_high);
  }
  return found;
}

}  // namespace mukit
