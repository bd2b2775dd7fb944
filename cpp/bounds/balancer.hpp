// Scaling that commutes with Δ and brings a subproblem near norm 1, after Osborne (1960).
//
// Unlike linalg/balancing.hpp it evens out the Frobenius norms of whole blocks, and goes on past
// the exact powers of two to a first D.
#pragma once

#include <vector>

#include "bounds/decomposition.hpp"
#include "bounds/subproblem.hpp"

namespace mukit {

class Balancer {
 public:
  explicit Balancer(const Structure& structure);

  // Fills in the subproblem's m, exponents and roots from the whole M.
  void balance(const Complex* whole, Index whole_cols, Subproblem& problem);

 private:
  void gather(const Complex* whole, Index whole_cols, Subproblem& problem) const;
  void find_weights(const Subproblem& problem);
  void sweep();

  const Structure& structure_;
  std::vector<Node> nodes_;
  std::vector<double> weight_;  // the squared norm of m between each two nodes
  std::vector<double> d_, d_inverse_;
};

}  // namespace mukit
