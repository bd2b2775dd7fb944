// Looks for states in which A is block diagonal. Nothing here is trusted: modes.hpp measures it.
//
// Poles that are close, and coupled, have no good eigenvectors. They stay together as a cluster,
// whose block is upper triangular (Bavely and Stewart, 1979).
#pragma once

#include <Eigen/Core>
#include <vector>

#include "linalg/types.hpp"

namespace mukit {

// In discrete time all of this is for A − I, which holds the digits of fast sampling.
struct ModalBasis {
  // A·(vectors + tails) ≈ (vectors + tails)·form. The tails are rounding errors of the vectors.
  Eigen::MatrixXcd vectors, tails, form;
  // The first state of each cluster, and then the number of states. Empty if the search failed.
  std::vector<Index> starts;
};

// The distance of a pole from the imaginary axis or the unit circle.
double clearance_of(Complex pole, bool discrete);

ModalBasis find_basis(Eigen::MatrixXd a, bool discrete);

// One step towards a basis with less error, where A is form + error in this one.
void improve_basis(ModalBasis& basis, const Eigen::MatrixXcd& error, bool discrete);

}  // namespace mukit
