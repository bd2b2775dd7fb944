// The frequencies at which fixed scalings keep every singular-value curve under a level.
#pragma once

#include <vector>

#include "frequency/axis.hpp"
#include "frequency/level_form.hpp"

namespace mukit {

struct Stretch {
  double low, high;
  // Of the largest curve at each end, or 0 where the stretch ends for another reason.
  double low_slope = 0, high_slope = 0;

  bool contains(double omega) const { return low <= omega && omega <= high; }
};

// What is left of the gaps once a stretch is struck out.
std::vector<Stretch> without(const std::vector<Stretch>& gaps, const Stretch& closed);

// Closed intervals within [low, high], for the prover to decide. `form` must hold at `seed`.
//
// The Hamiltonian's eigenvalues cut the axis into cells. The slopes at the crossings count the
// curves above the level, from the seed outwards, for as long as the response agrees.
std::vector<Stretch> find_stretches(Axis& axis, const LevelForm& form, double seed, double low,
                                    double high);

}  // namespace mukit
