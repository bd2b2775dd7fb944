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
};

// Closed intervals within [low, high]. `form` must hold at `seed`. `claimed` is the same form at a
// slightly higher level, which leaves room for the error of the crossings.
//
// The Hamiltonian's eigenvalues cut the axis into cells. A cell is accepted only if two accounts
// agree: the count of curves above the level, tracked from the seed by the slopes at the crossings,
// and the response itself, in the middle of the cell and at its ends.
std::vector<Stretch> find_stretches(Axis& axis, const LevelForm& form, const LevelForm& claimed,
                                    double seed, double low, double high);

}  // namespace mukit
