// Learns what it can from boxes that failed: a better lower bound, or that splitting is in vain.
#pragma once

#include "bounds/lower/search.hpp"
#include "refine/box_solver.hpp"

namespace mukit {

// The whole of m, scaled by powers of two. Fixed blocks must come first.
Subproblem balanced(const Structure& structure, const Complex* m);

// A bound on μ(m) under this cannot be told from 0.
double resolution(const Structure& structure, const Complex* m);

// Multiplies the blocks of a packed Δ that scale by 2^exponent.
void shift_delta(const Structure& structure, int exponent, Complex* delta);

struct Finding {
  // The matrix of the worst box; null if every box came under 1.
  const Complex* m = nullptr;
  // If positive, `delta` attains this bound on m. If not, it is only a guess.
  double lower = 0;
  std::vector<Complex> delta;
  // The search within the box found no singularity at all.
  bool is_blind = false;
  // Even one point of the real parameters fails, and so does every box around it.
  bool is_blocked = false;
};

class WorstCaseFinder {
 public:
  explicit WorstCaseFinder(const Structure& structure);

  // From the last solve of `boxes`, which this overwrites. Only bounds above `lower` are sought.
  Finding find(BoxSolver& boxes, double lower, double upper);

 private:
  void search(BoxSolver& boxes, double lower, double upper, Finding& finding);

  const Structure& structure_;
  lower::Search search_;
  std::vector<Complex> delta_;
};

}  // namespace mukit
