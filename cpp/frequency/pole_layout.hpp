// Where the poles of a real system lie along its frequency axis.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "linalg/types.hpp"

namespace mukit {

// A frequency counts as a pole if the rounding of A alone moves the states there by this share.
inline constexpr double kPoleSensitivity = 1e-3;

// The response is not finite at this frequency.
struct PoleOnAxis {
  double omega;
};

// Whether only rounding tells two rising frequencies apart, as for the two poles of a pair.
inline bool is_same_frequency(double low, double high) { return high <= low * (1 + 1e-12); }

// jω, or exp(jω·dt) − 1 without cancellation.
inline Complex shift_at(double omega, double dt) {
  if (dt == 0) return {0, omega};
  const double angle = omega * dt, half_sine = std::sin(angle / 2);
  if (std::abs(std::abs(angle) - kPi) <= 4 * kEpsilon * kPi) return -2;
  return {-2 * half_sine * half_sine, std::sin(angle)};
}

class PoleLayout {
 public:
  PoleLayout(const std::vector<Complex>& poles, double dt) : top_(dt == 0 ? kInfinity : kPi / dt) {
    for (Complex pole : poles) {
      if (pole.imag() < 0) continue;
      if (dt != 0) {
        // A pole near the origin is a delay, which turns the phase over the whole axis.
        pole = std::abs(pole) < 0.1 ? Complex(-2, 1) : std::log(pole);
        pole = Complex(pole.real(), std::abs(pole.imag())) / dt;
      }
      poles_.push_back(pole);
      fastest_ = std::max(fastest_, std::abs(pole));
    }
    if (fastest_ == 0) fastest_ = 1;
  }

  // In the upper half of the s-plane.
  const std::vector<Complex>& poles() const { return poles_; }
  double fastest() const { return fastest_; }
  // Infinity, or the Nyquist frequency.
  double top() const { return top_; }

  // Where the poles suggest a peak, rising.
  std::vector<double> resonances() const {
    std::vector<double> omega;
    for (const Complex pole : poles_) {
      const bool rings = pole.imag() > std::abs(pole.real());
      omega.push_back(std::min(rings ? pole.imag() : std::abs(pole), top_));
    }
    std::sort(omega.begin(), omega.end());
    omega.erase(std::unique(omega.begin(), omega.end()), omega.end());
    return omega;
  }

  // The distance to the nearest pole, in rad/s: the response is smooth over a fraction of it.
  double smoothness(double omega) const {
    double nearest = std::min(omega + fastest_, top_);
    for (const Complex pole : poles_) {
      if (std::abs(omega - pole.imag()) >= nearest || std::abs(pole.real()) >= nearest) continue;
      // In units of the nearest so far, no square overflows.
      const double across = pole.real() / nearest, along = (omega - pole.imag()) / nearest;
      const double square = across * across + along * along;
      if (square < 1) nearest *= square > 1e-200 ? std::sqrt(square) : std::hypot(across, along);
    }
    return nearest;
  }

  // For a central difference, which then errs by about 1e-8 of the slope.
  double small_step(double omega) const {
    return std::max(1e-4 * smoothness(omega), 4 * kEpsilon * omega);
  }

 private:
  double top_, fastest_ = 0;
  std::vector<Complex> poles_;
};

}  // namespace mukit
