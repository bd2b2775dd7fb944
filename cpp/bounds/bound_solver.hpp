// Both bounds of a few hundred matrices at a time, on one thread.
#pragma once

#include <map>
#include <memory>
#include <vector>

#include "bounds/certificate.hpp"
#include "bounds/component.hpp"
#include "bounds/decomposition.hpp"
#include "bounds/status.hpp"
#include "bounds/upper/assembly.hpp"

namespace mukit {

// Where the results for one matrix go. `scalings` and `delta` are packed (see structure.hpp), and
// `delta` and `gradient` are only used if the options ask for them.
struct Bounds {
  double* scalings;
  Complex* delta;
  Complex* gradient = nullptr;          // p×q, with d upper = Re trace(gradientᴴ·dM)
  const double* start = nullptr;        // packed scalings that a search may begin with
  const Complex* start_dual = nullptr;  // q×q, as in Subproblem; of use if M is irreducible
  double upper = 0, lower = 0;
  bool converged = false;
  int iterations = 0, halvings = 0;
  BoundStatus status = BoundStatus::breakdown;
};

class BoundSolver {
 public:
  explicit BoundSolver(const Structure& structure);

  // Of the finite matrices m[0], ..., m[count − 1].
  void solve(const Complex* const* m, Index count, const BoundOptions& options, Bounds* results);

  // Of matrix `index` of the last solve, which must have kept the dual: its lower bound, and the
  // component that sets its upper bound.
  void find_lower(Index index, const BoundOptions& options, Bounds& result);
  const Subproblem& largest_part(Index index) const;

 private:
  void split(const Complex* m);
  void propose(Index index, const Complex* m, const BoundOptions& options, Bounds& result);
  void settle(const Complex* m, double proposed, const BoundOptions& options, Bounds& result);
  void find_gradient(Index index, Bounds& result) const;

  const Structure& structure_;
  Decomposition decomposition_;
  Certifier certifier_;
  Assembler assembler_;
  std::map<std::vector<Block>, std::unique_ptr<ComponentSolver>> solvers_;
  ComponentSolver* whole_ = nullptr;  // that of irreducible matrices

  // The components of matrix i are parts_[first_part_[i]] up to those of the next matrix. Entries
  // past the last stay, so that their storage is used again.
  std::vector<Subproblem> parts_;
  std::vector<ComponentSolver*> solver_of_part_;
  std::vector<Index> first_part_;

  std::vector<Claim> claims_;
  std::vector<Index> claimants_, order_;
  std::vector<double> proposed_;
  std::vector<Block> blocks_;
  std::vector<Complex> delta_;
};

}  // namespace mukit
