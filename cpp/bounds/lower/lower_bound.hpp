// The lower bound of μ for one matrix, with the perturbation that attains it.
#pragma once

#include <memory>

#include "bounds/structure.hpp"

namespace mukit {

// A matrix and what its upper bound found. All matrices are row-major.
struct LowerBoundStart {
  // p×q, balanced and of norm near 1. Δ makes I − m·Δ singular.
  const Complex* m;
  // p×q: T·m·T⁻¹ with the optimal D = TᴴT. It only guides the starts, so it need not be accurate.
  const Complex* scaled_m;
  // q×q: the dual Z in those coordinates, of trace about 1.
  const Complex* dual;
  // The upper bound of m: positive, and perhaps infinite if the structure is skewed.
  double upper;
  // Make one group of starts only.
  bool quick = false;
};

// One for each thread and structure. A result depends on the arguments of `solve` alone.
class LowerBoundSolver {
 public:
  explicit LowerBoundSolver(const Structure& structure);
  ~LowerBoundSolver();

  // Returns the bound and writes its Δ, or 0 and a zero Δ if it finds none. Stops once within
  // `tolerance` (relative) of the upper bound. If the fixed blocks alone make I − m·Δ singular, the
  // bound is infinite and the scaled blocks are zero.
  double solve(const LowerBoundStart& start, double tolerance, Complex* packed_delta);

 private:
  class Workspace;
  std::unique_ptr<Workspace> workspace_;
};

}  // namespace mukit
