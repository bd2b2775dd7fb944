// One irreducible component of one matrix, and what is known of its bounds.
#pragma once

#include <vector>

#include "bounds/status.hpp"
#include "bounds/structure.hpp"
#include "linalg/powers_of_two.hpp"

namespace mukit {

struct Subproblem {
  const Structure* structure = nullptr;
  // Where its blocks, rows and columns lie in the whole problem.
  std::vector<Index> blocks, rows, cols;
  // All its blocks are fixed. It is solved as if none were, and its bound must come under 1.
  bool all_fixed = false;

  // m(i, j) = M(rows[i], cols[j])·2^(row_exponent[i] − col_exponent[j]), and the columns of blocks
  // that scale are divided by 2^bound_exponent.
  std::vector<Complex> m;
  std::vector<int> row_exponent, col_exponent;
  int bound_exponent = 0;
  // The square roots of a first diagonal D for m.
  std::vector<double> row_root, col_root;

  // The rest concerns m.
  double stop_below = 0;
  std::vector<double> start;            // packed scalings that are thought to be good, or none
  const Complex* start_dual = nullptr;  // to go with them, in the coordinates where D = I
  double upper = 0;
  std::vector<double> scalings;
  BoundStatus status = BoundStatus::breakdown;  // never `dropped`, which is said of the whole
  int iterations = 0, halvings = 0;
  // If asked for: m and the dual Z in the coordinates where D = I.
  std::vector<Complex> scaled_m, dual;

  bool is_converged() const { return status == BoundStatus::converged; }
  double in_units_of_whole(double bound) const { return shifted(bound, bound_exponent); }
};

}  // namespace mukit
