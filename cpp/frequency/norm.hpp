// The largest singular value over frequency, by level sets (Boyd and Balakrishnan, 1990;
// Bruinsma and Steinbuch, 1990).
//
// The search climbs to a local maximum before each eigenproblem, so that one is mostly enough.
#pragma once

#include "frequency/axis.hpp"

namespace mukit {

// Python has the names, in this order. A band that neither an eigenproblem nor the prover of
// segments can decide is only sampled.
enum class GainStatus { converged, sampled, level_limit };

struct Gain {
  double value, omega;
  GainStatus status = GainStatus::converged;
};

// The value is attained at omega, and if it converged the peak is at most (1 + tolerance) times it.
Gain find_largest_gain(Axis& axis, double tolerance);

}  // namespace mukit
