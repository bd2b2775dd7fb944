#include "frequency/axis.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/parallel.hpp"

namespace mukit {
namespace {

// If plain arithmetic errs by this share at a resonance, so would a Hamiltonian matrix.
constexpr double kPlainError = 1e-6;

}  // namespace

Axis::Axis(const StateSpace& system, const FrequencyResponse& response,
           const std::vector<Complex>& poles, std::function<StateSpace()> separated)
    : PoleLayout(poles, system.dt),
      system_(system),
      separated_(std::move(separated)),
      evaluator_(response) {
  balance(system_, sort_into_blocks(system_));
  const std::vector<double> omega = resonances();
  std::vector<Complex> unused(kLanes * system.outputs() * system.inputs());
  for (Index k = 0, count = omega.size(); k < count; k += kLanes) {
    checkpoint();
    evaluator_.evaluate(&omega[k], std::min<Index>(kLanes, count - k), unused.data());
  }
  if (evaluator_.has_corrected_by(kPlainError)) separate_modes();
}

bool Axis::separate_modes() {
  if (!separated_) return false;
  system_ = std::exchange(separated_, nullptr)();
  balance(system_, sort_into_blocks(system_));
  return true;
}

double Axis::between(double low, double high) const {
  if (std::isinf(high)) return 2 * low + fastest();
  const double floor = low > 0 ? low : std::min(smoothness(0), high);
  return high > 4 * floor ? std::sqrt(floor) * std::sqrt(high) : low + (high - low) / 2;
}

bool Axis::is_zero(double low, double high) {
  if (low == 0) low = std::min(smoothness(0), high) / 4;
  high = std::min(high, 4 * (fastest() + low));
  const Index count = system_.states() + 2;
  std::vector<double> omega;
  for (Index k = 0; k < count; ++k) omega.push_back(low * std::pow(high / low, 1.0 * k / count));
  const std::vector<Eigen::MatrixXcd> samples = at(omega);
  return std::all_of(samples.begin(), samples.end(), [](const auto& m) { return m.isZero(0); });
}

bool Axis::is_pole(double omega) {
  std::vector<Complex> m(system_.outputs() * system_.inputs());
  evaluator_.evaluate(&omega, 1, m.data());
  return std::isnan(m[0].real());
}

std::vector<Eigen::MatrixXcd> Axis::at(const std::vector<double>& omega) {
  const Index p = system_.outputs(), q = system_.inputs(), count = omega.size();
  std::vector<Complex> rows(kLanes * p * q);
  std::vector<Eigen::MatrixXcd> result(count, Eigen::MatrixXcd(p, q));
  for (Index k = 0; k < count; ++k) {
    if (k % kLanes == 0) {
      checkpoint();
      evaluator_.evaluate(&omega[k], std::min<Index>(kLanes, count - k), rows.data());
    }
    const Complex* entry = &rows[k % kLanes * p * q];
    if (std::isnan(entry->real())) throw PoleOnAxis{omega[k]};
    for (Index i = 0; i < p; ++i) {
      for (Index j = 0; j < q; ++j) result[k](i, j) = *entry++;
    }
  }
  return result;
}

double Axis::noise(double omega) {
  if (omega == 0 || omega == top()) return 0;
  std::vector<double> points;
  for (int k = 0; k < 8; ++k) points.push_back(omega * (1 - k * kEpsilon));
  const std::vector<Eigen::MatrixXcd> m = at(points);
  double size = 0, spread = 0;
  for (const Eigen::MatrixXcd& other : m) {
    for (Index a = 0; a < other.size(); ++a) {
      size = std::max(size, std::abs(other.data()[a]));
      spread = std::max(spread, std::abs(other.data()[a] - m[0].data()[a]));
    }
  }
  return size > 0 ? spread / size : 0;
}

std::pair<Eigen::MatrixXcd, Eigen::MatrixXcd> Axis::with_derivative(double omega) {
  if (std::isinf(omega)) {
    return {at(omega), Eigen::MatrixXcd::Zero(system_.outputs(), system_.inputs())};
  }
  const double step = small_step(omega);
  const std::vector<double> points{omega, omega - step, omega + step};
  const std::vector<Eigen::MatrixXcd> m = at(points);
  return {m[0], (m[2] - m[1]) / (points[2] - points[1])};
}

}  // namespace mukit
