#include "bounds/component.hpp"

#include <algorithm>

namespace mukit {
namespace {

// Far over any bound of a balanced matrix, and its square is still finite.
constexpr double kHighestGoal = 1e100;

}  // namespace

ComponentSolver::ComponentSolver(std::vector<Block> blocks)
    : structure_(std::move(blocks)), balancer_(structure_), upper_(structure_) {}

void ComponentSolver::add(const Complex* whole, Index whole_cols, double stop_below,
                          Subproblem& problem) {
  problem.structure = &structure_, problem.halvings = 0;
  balancer_.balance(whole, whole_cols, problem);
  problem.stop_below = std::min(shifted(stop_below, -problem.bound_exponent), kHighestGoal);
  if (std::all_of(problem.m.begin(), problem.m.end(), [](Complex z) { return z == 0.0; })) {
    leave_unscaled(problem, 0);
    problem.status = BoundStatus::converged;
    problem.iterations = 0;
  } else {
    queue_.push_back(&problem);
  }
}

void ComponentSolver::solve_upper(BoundOptions options) {
  options.keep_dual |= options.lower || options.gradient;
  if (!queue_.empty()) upper_.solve(queue_, options);
  queue_.clear();
}

double ComponentSolver::solve_lower(const Subproblem& problem, const BoundOptions& options,
                                    Complex* delta) {
  if (!lower_) lower_ = std::make_unique<LowerBoundSolver>(structure_);
  const LowerBoundStart start{problem.m.data(), problem.scaled_m.data(), problem.dual.data(),
                              problem.upper, options.quick_lower};
  return lower_->solve(start, options.tolerance, delta);
}

}  // namespace mukit
