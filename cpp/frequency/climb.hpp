// Climbs a curve over frequency to the nearest top, by its values and slopes.
#pragma once

#include <algorithm>
#include <cmath>

#include "frequency/pole_layout.hpp"

namespace mukit {

struct Sample {
  double omega, value, slope;
};

// The best sample so far, and the nearest on the far side of the top, if one is known.
struct Top {
  Sample best, beyond{kNotANumber, 0, 0};
};

// Where on [0, 1] the cubic with these values and slopes at 0 and 1 has its maximum; NaN if
// nowhere.
inline double top_of_cubic(double value0, double slope0, double value1, double slope1) {
  const double rise = value1 - value0;
  const double square = 3 * rise - 2 * slope0 - slope1, cube = slope0 + slope1 - 2 * rise;
  const double top = slope0 / (std::sqrt(square * square - 3 * cube * slope0) - square);
  return top >= 0 && top <= 1 ? top : kNotANumber;
}

// A step that would gain less than this share of a search's tolerance is not worth its sample.
inline constexpr double kClimbShare = 0.1;

// Steps uphill until the top is bracketed, and then interpolates, until a step would gain less than
// the relative `tolerance`. `sample` gives the curve at a frequency between low and high.
template <class Curve>
Top climb(const PoleLayout& axis, Top top, double low, double high, double tolerance,
          Curve sample) {
  // A smooth top takes a few steps, and a kink one for each halving of its bracket.
  constexpr int kMaxSteps = 40;
  // The first step, in distances to the nearest pole, and the furthest share of a bracket.
  constexpr double kFirstStride = 0.25, kMostShare = 0.95;
  auto& [best, beyond] = top;
  double stride = kFirstStride;
  for (int step = 0; step < kMaxSteps && std::isfinite(best.omega + best.value); ++step) {
    double span = beyond.omega - best.omega, share = 1;
    if (!std::isnan(span)) {
      share = top_of_cubic(best.value, best.slope * span, beyond.value, beyond.slope * span);
      share = std::isnan(share) ? 0.5 : std::min(share, kMostShare);
    } else {
      span = std::copysign(stride * axis.smoothness(best.omega), best.slope);
      span = std::clamp(best.omega + span, (low + best.omega) / 2, (high + best.omega) / 2) -
             best.omega;
      stride = std::min(2 * stride, 1.0);
    }
    if (!(best.slope * span * share > tolerance * best.value)) break;
    const Sample next = sample(best.omega + share * span);
    if (next.value <= best.value) {
      beyond = next;
      continue;
    }
    if (next.slope * span < 0) beyond = best;
    best = next;
  }
  return top;
}

}  // namespace mukit
