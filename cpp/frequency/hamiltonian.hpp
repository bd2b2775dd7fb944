// Where a level form can be singular, from the eigenvalues of a Hamiltonian matrix.
//
// The frequency variable is changed so that an anchor frequency, at which the form holds, goes to
// infinity: s = jω₀ + 1/λ, or z = z₀·(λ + 1)/(λ − 1). The matrix to invert is then Φ at the anchor,
// which is definite, so no pencil is needed, and the crossings nearest to it are the most accurate.
#pragma once

#include <vector>

#include "frequency/axis.hpp"
#include "frequency/level_form.hpp"

namespace mukit {

struct Zero {
  double omega;
  double distance;  // from the axis, in rad/s
  // It has no mirror image, so it lies on the axis whatever rounding has done to it.
  bool is_crossing;
};

struct Zeros {
  std::vector<Zero> zeros;  // on the positive axis, rising
  // Between these no crossing can have been lost to rounding. Empty if the eigenproblem failed.
  double trusted_low, trusted_high;
};

// Real arithmetic, which is three times quicker, applies if the form is real and the anchor is at
// an end of the axis. If `roughly`, zeros may then be misplaced by a small share of the distance to
// the nearest pole, which is quicker still.
Zeros find_zeros(Axis& axis, const LevelForm& form, double anchor, bool roughly = false);

}  // namespace mukit
