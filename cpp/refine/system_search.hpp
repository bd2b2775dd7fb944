// Narrows the bounds on the peak of μ by splitting real parameters and frequency together.
#pragma once

#include <vector>

#include "bounds/structure.hpp"
#include "frequency/axis.hpp"
#include "frequency/curves.hpp"
#include "refine/descent.hpp"

namespace mukit {

// Is offered a packed Δ and its frequency, and returns the best lower bound so far. If `lower` is
// positive, Δ attains it there. If not, Δ may become singular at a frequency nearby.
using Attain = std::function<double(double omega, const std::vector<Complex>& delta, double lower)>;

struct RefinedSystem {
  double upper = 0;
  RefineStatus status = RefineStatus::converged;
  // One row for each cell: as in RefinedMatrix, and the two ends of its frequencies. At every
  // frequency of the band the cells cover [−1, 1]ᵏ and prove `upper`. Empty unless that was
  // lowered.
  std::vector<double> ranges, scalings, bands;
};

// Starts from valid bounds on the peak over `band`; `upper` may be infinite, and was met at
// `omega`. Fixed blocks must come first, and some block must scale. Uses one thread.
RefinedSystem refine_system(Axis& axis, const Modes& modes, const Structure& structure,
                            Stretch band, double lower, double upper, double omega,
                            const RefineOptions& options, const Attain& attain);

}  // namespace mukit
