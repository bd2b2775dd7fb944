#include "tuning/spikes.hpp"

#include <cmath>

#include "linalg/lapack.hpp"

namespace mukit {
namespace {

using Eigen::MatrixXcd;
using Eigen::VectorXcd;

// The secant steps end at this relative imaginary part, or when ω has no digits left to change.
constexpr double kReal = 1e-10;
// A larger one at the end shows a jump between two eigenvalues, and no crossing.
constexpr double kNearlyReal = 1e-6;
// A simple crossing takes about ten.
constexpr int kSecantSteps = 40;

VectorXcd spectrum(const MatrixXcd& m) {
  return m.size() == 1 ? VectorXcd(m) : lapack::eigenvalues(m);
}

Index nearest(const VectorXcd& values, Complex target) {
  Index best = 0;
  for (Index k = 1; k < values.size(); ++k) {
    if (std::abs(values[k] - target) < std::abs(values[best] - target)) best = k;
  }
  return best;
}

Complex nearest_value(const VectorXcd& values, Complex target) {
  return values.size() ? values[nearest(values, target)] : Complex(kNotANumber, kNotANumber);
}

// The Illinois method (Dowell and Jarratt, 1971) on the imaginary part.
Spike cross(const std::function<MatrixXcd(double)>& response, Spike other, Spike latest) {
  double height = other.value.imag();  // halved whenever that end stays
  for (int step = 0; step < kSecantSteps; ++step) {
    if (!(std::abs(latest.value.imag()) > kReal * std::abs(latest.value))) break;
    if (std::abs(latest.omega - other.omega) <= kEpsilon * std::abs(latest.omega)) break;
    const Spike last = latest;
    const double share = last.value.imag() / (last.value.imag() - height);
    latest.omega += share * (other.omega - last.omega);
    latest.value = nearest_value(spectrum(response(latest.omega)),
                                 last.value + share * (other.value - last.value));
    if (latest.value.imag() * last.value.imag() < 0) {
      other = last, height = last.value.imag();
    } else {
      height /= 2;
    }
  }
  const bool is_nearer = std::abs(other.value.imag()) * std::abs(latest.value) <
                         std::abs(latest.value.imag()) * std::abs(other.value);
  return is_nearer ? other : latest;
}

}  // namespace

std::vector<Spike> find_spikes(const std::function<MatrixXcd(double)>& response,
                               const std::vector<double>& omega,
                               const std::vector<MatrixXcd>& known, double least) {
  std::vector<Spike> found;
  VectorXcd left;
  for (std::size_t k = 0; k < omega.size(); ++k) {
    VectorXcd right = spectrum(known[k]);
    for (const Complex before : left) {
      const Complex after = nearest_value(right, before);
      if (!(before.imag() * after.imag() <= 0) || before.imag() == after.imag()) continue;
      if (std::max(std::abs(before), std::abs(after)) <= least) continue;
      const Spike spike = cross(response, {omega[k - 1], before}, {omega[k], after});
      if (std::abs(spike.value.imag()) < kNearlyReal * std::abs(spike.value))
        found.push_back(spike);
    }
    left = std::move(right);
  }
  return found;
}

MatrixXcd spike_gradient(const MatrixXcd& m, const MatrixXcd& rate, Complex value) {
  const Index n = m.rows();
  MatrixXcd gradient = MatrixXcd::Zero(n, n);
  const auto [values, right] = lapack::eigensystem(m);
  if (values.size() == 0) return gradient;
  const MatrixXcd left = lapack::solve(right, MatrixXcd::Identity(n, n));
  const Index k = nearest(values, value);
  Complex speed = 0;
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) {
      gradient(i, j) = std::conj(left(k, i) * right(j, k));
      speed += std::conj(gradient(i, j)) * rate(i, j);
    }
  }
  // A defective eigenvalue, or one that only touches the axis, has no derivative.
  if (!(std::abs(speed.imag()) > 0)) return MatrixXcd::Zero(n, n);
  return std::copysign(1.0, value.real()) * Complex(1, -speed.real() / speed.imag()) * gradient;
}

}  // namespace mukit
