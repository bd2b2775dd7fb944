// A real linear system, and the changes of state coordinates that prepare it for evaluation.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "linalg/types.hpp"

namespace mukit {

struct StateSpace {
  Eigen::MatrixXd a, b, c, d;
  double dt = 0;  // 0 in continuous time

  Index states() const { return a.rows(); }
  Index inputs() const { return d.cols(); }
  Index outputs() const { return d.rows(); }
};

// Permutes the states so that A is block upper triangular, with blocks as small as can be. Returns
// the first state of each block, and then the number of states.
std::vector<Index> sort_into_blocks(StateSpace& system);

// Scales the states by powers of two, so that the rows and the columns of each block are alike.
void balance(StateSpace& system, const std::vector<Index>& blocks);

// Makes A upper Hessenberg by an orthogonal Q, which it returns: old state = Q·new state. Blocks
// are not mixed, so an input that cannot reach an output still gives exactly zero.
Eigen::MatrixXd reduce_to_hessenberg(StateSpace& system, const std::vector<Index>& blocks);

}  // namespace mukit
