// The largest singular value over frequency, by level sets.
//
// The search climbs to a local maximum before each eigenproblem, so that one is mostly enough.
#pragma once

#include "frequency/axis.hpp"

namespace mukit {

struct Gain {
  double value, omega;
};

// The value is attained at omega, and the peak is at most (1 + tolerance) times it.
Gain find_largest_gain(Axis& axis, double tolerance);

}  // namespace mukit
