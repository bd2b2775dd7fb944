#include "bounds/upper/upper_bound.hpp"

#include <algorithm>

#include "bounds/packed.hpp"

namespace mukit {
namespace {

// With real blocks the bound can stay level while G grows, and then fall far. A dual that is only
// nearly feasible does not show such a ledge until the gap is narrower than its slope.
constexpr double kLoosestWithRealBlocks = 1e-3;
// The imaginary part of a 1×1 matrix cannot be proved to help if it is under this share of it, or
// under this many times the error of M. Both are empirical, and the certificate has the last word.
constexpr double kLeastImaginary = 1e-13, kErrorsInImaginary = 4;

// A 1×1 matrix needs no iteration.
void solve_scalar(Subproblem& problem, double m_error) {
  const Complex m = problem.m[0];
  leave_unscaled(problem, std::abs(m));
  problem.status = BoundStatus::converged;
  problem.iterations = 0;
  if (problem.structure->has_real() &&
      std::abs(m.imag()) > (kLeastImaginary + kErrorsInImaginary * m_error) * problem.upper) {
    problem.upper = 0;
    problem.scalings[1] = std::norm(m) / m.imag();
  }
}

std::unique_ptr<ScalingSearch> cheapest_search(const Structure& structure) {
  if (is_solved_in_lanes(structure)) return make_lane_search(structure);
  if (is_worth_compressing(structure)) return make_compressed_search(structure);
  if (structure.is_one_scalar()) return make_eigenvector_search(structure);
  return make_dense_search(structure);
}

}  // namespace

void leave_unscaled(Subproblem& problem, double upper) {
  const Structure& structure = *problem.structure;
  const Index q = structure.cols;
  problem.upper = upper;
  problem.scalings.resize(structure.scalings_size);
  set_unit_scalings(structure, problem.scalings.data());
  problem.scaled_m = problem.m;
  problem.dual.assign(q * q, 0);
  for (Index i = 0; i < q; ++i) problem.dual[i * q + i] = 1.0 / q;
}

bool is_solved_in_lanes(const Structure& structure) {
  return structure.is_small() && !structure.has_repeated_full();
}

void UpperBoundSolver::solve(const std::vector<Subproblem*>& problems,
                             const BoundOptions& options) {
  if (structure_.rows == 1 && structure_.cols == 1) {
    for (Subproblem* problem : problems) solve_scalar(*problem, options.m_error);
    return;
  }
  if (!search_) search_ = cheapest_search(structure_);
  BoundOptions own = options;
  if (structure_.has_real()) own.tolerance = std::min(own.tolerance, kLoosestWithRealBlocks);
  search_->solve(problems, own);
}

}  // namespace mukit
