// Near-optimal scalings for many subproblems of one structure.
#pragma once

#include <memory>
#include <vector>

#include "bounds/options.hpp"
#include "bounds/subproblem.hpp"

namespace mukit {

// Lanes pay while the workspace of all of them stays in cache.
inline bool suits_lanes(const Structure& structure, Index count) {
  return count > 1 && structure.is_small();
}

// Gives a subproblem D = I, G = 0 and this bound.
void leave_unscaled(Subproblem& problem, double upper);

class UpperBoundSolver {
 public:
  explicit UpperBoundSolver(const Structure& structure);
  ~UpperBoundSolver();

  // Sets each subproblem's upper bound and scalings, and with `keep_dual` its dual solution. The
  // result for one does not depend on the others.
  void solve(const std::vector<Subproblem*>& problems, const BoundOptions& options, bool keep_dual);

 private:
  void solve_precisely(Subproblem& problem, const BoundOptions& options, bool keep_dual);

  struct Queues;
  const Structure& structure_;
  std::unique_ptr<Queues> queues_;
};

}  // namespace mukit
