// Narrows the bounds on μ of one matrix by splitting the ranges of its real parameters.
#pragma once

#include <vector>

#include "bounds/structure.hpp"
#include "refine/descent.hpp"

namespace mukit {

struct RefinedMatrix {
  double lower = 0, upper = 0;
  RefineStatus status = RefineStatus::converged;
  Index examined = 0;
  // Packed. Empty unless `lower` was raised.
  std::vector<Complex> delta;
  // One row for each box: the low and the high end for every block, and the packed scalings. The
  // boxes tile [−1, 1]ᵏ and prove `upper`. Empty unless that was lowered.
  std::vector<double> ranges, scalings;
};

// Starts from valid bounds on μ(m). No block may be fixed. Unless time runs out, the result does
// not depend on the number of threads.
RefinedMatrix refine_matrix(const Structure& structure, const Complex* m, double lower,
                            double upper, const RefineOptions& options);

}  // namespace mukit
