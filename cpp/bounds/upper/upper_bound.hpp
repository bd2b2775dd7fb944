// Near-optimal scalings for many subproblems of one structure.
#pragma once

#include <memory>
#include <vector>

#include "bounds/upper/search.hpp"

namespace mukit {

// Gives a subproblem D = I, G = 0 and this bound.
void leave_unscaled(Subproblem& problem, double upper);

// The choice of a search depends on the structure alone, so that no result depends on its batch.
bool is_solved_in_lanes(const Structure& structure);

class UpperBoundSolver {
 public:
  explicit UpperBoundSolver(const Structure& structure) : structure_(structure) {}

  // As ScalingSearch::solve, by the search that costs least.
  void solve(const std::vector<Subproblem*>& problems, const BoundOptions& options);

 private:
  const Structure& structure_;
  std::unique_ptr<ScalingSearch> search_;
};

}  // namespace mukit
