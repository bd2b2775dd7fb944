// The solvers for all components that share one structure.
#pragma once

#include <memory>
#include <vector>

#include "bounds/balancer.hpp"
#include "bounds/lower/lower_bound.hpp"
#include "bounds/upper/upper_bound.hpp"

namespace mukit {

class ComponentSolver {
 public:
  explicit ComponentSolver(std::vector<Block> blocks);
  // Its solvers refer to its structure.
  ComponentSolver(const ComponentSolver&) = delete;

  // Balances the subproblem, whose rows and columns in the whole M are set, and queues it.
  void add(const Complex* whole, Index whole_cols, double stop_below, Subproblem& problem);

  // Finds the upper bounds of all that is queued.
  void solve_upper(BoundOptions options);

  // The lower bound of a solved subproblem's m, and its packed perturbation.
  double solve_lower(const Subproblem& problem, const BoundOptions& options, Complex* delta);

 private:
  Structure structure_;
  Balancer balancer_;
  UpperBoundSolver upper_;
  // Made on first use: many calls want only the upper bound.
  std::unique_ptr<LowerBoundSolver> lower_;
  std::vector<Subproblem*> queue_;
};

}  // namespace mukit
