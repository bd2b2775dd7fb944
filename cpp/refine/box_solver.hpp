// Decides a batch of boxes on one thread.
//
// Closing the loop at the centre of a box turns "no Δ of the box is singular" into "μ is under 1"
// for the shifted matrix R·M·(β·I − C·M)⁻¹. That matrix only guides: box_proof.hpp proves.
#pragma once

#include "bounds/bound_solver.hpp"
#include "refine/box_proof.hpp"

namespace mukit {

struct BoxOptions {
  double level;
  double tolerance;  // on the bound of the shifted matrix
  // As in BoundOptions.
  double slack_share = 0, m_error = 0;
};

class BoxSolver {
 public:
  explicit BoxSolver(const Structure& structure);

  // Proves each box, or chooses where to split it. Scalings that a box brings are tried first.
  void solve(const std::vector<BoxClaim>& claims, const BoxOptions& options);

  // Looks for a singularising Δ from the worst box that the last solve left open, and writes it
  // packed. Returns that box's matrix, or null, and the bound that Δ claims, or 0 with the centre.
  // Δ is singular only up to the rounding of the shift, and may lie outside the box.
  std::pair<const Complex*, double> find_perturbation(Complex* delta);

  // After `find_perturbation`: solves the one point of that box which Δ leans towards, and returns
  // its excess.
  double solve_suspect();

 private:
  void decide(const std::vector<BoxClaim>& claims);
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
  std::vector<Complex> shifted_;
  std::vector<const Complex*> matrices_;
  std::vector<Bounds> bounds_;
  Box suspect_;
  const Complex* suspect_m_ = nullptr;
};

}  // namespace mukit
