// Decides a batch of boxes on one thread.
//
// Closing the loop at the centre of a box turns "no Δ of the box is singular" into "μ is under 1"
// for the shifted matrix R·M·(β·I − C·M)⁻¹. That matrix only guides: box_proof.hpp proves.
#pragma once

#include "bounds/bound_solver.hpp"
#include "refine/box_proof.hpp"

namespace mukit {

class BoxSolver {
 public:
  explicit BoxSolver(const Structure& structure);

  // Proves each box, or chooses where to split it. Scalings that a box brings are tried first.
  // With `precise`, the excess of a box that fails is found to the tolerance too.
  void solve(const std::vector<BoxClaim>& claims, double level, double tolerance, bool precise);

  // Looks for a singularising Δ from the worst box that the last `solve` left open. Writes it
  // packed and returns the bound that it claims, or 0. It is singular only up to the rounding of
  // the shift, and may lie outside the box.
  double find_perturbation(Complex* delta);

  // After `find_perturbation`: the point of that box which it leans towards, as a box of no width.
  const Box& suspect() const { return suspect_; }

 private:
  bool shift(const BoxClaim& claim, Complex* shifted) const;
  void unshift_g(Box& box) const;
  Index choose_split(const Box& box, const Subproblem& part);
  Index widest(const Box& box) const;

  const Structure& structure_;
  Structure plain_;  // with no block fixed
  BoundSolver solver_;
  BoxProver prover_;
  BoundOptions options_;
  double level_ = 0;

  std::vector<BoxClaim> open_, hopeful_;
  std::vector<Complex> shifted_, mz_;
  std::vector<const Complex*> matrices_;
  std::vector<Bounds> bounds_;
  Box suspect_;
};

}  // namespace mukit
