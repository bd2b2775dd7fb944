// Narrows the bounds on μ of one matrix by splitting the ranges of its real parameters.
#pragma once

#include <functional>
#include <vector>

#include "bounds/structure.hpp"

namespace mukit {

struct RefineOptions {
  double gap = 0.01;
  double seconds = 60;
  Index most_boxes = 1000000;
  int threads = 1;
  // Is told, now and then, how many more boxes have been examined.
  std::function<void(Index)> report;
};

// python/mukit/_refine_result.py names these in the same order.
enum class RefineStatus {
  converged,
  time_limit,
  box_limit,
  complex_gap,
  rounding,
  no_perturbation
};

struct Refinement {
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
Refinement refine(const Structure& structure, const Complex* m, double lower, double upper,
                  const RefineOptions& options);

}  // namespace mukit
