// Splits a block-triangular M into its irreducible diagonal blocks.
//
// μ is the largest μ of these components. Solved whole, such a matrix has its best D at infinity.
#pragma once

#include <vector>

#include "bounds/structure.hpp"
#include "linalg/triangular_order.hpp"

namespace mukit {

// Rows and columns of M that must stay together: one copy of a block's Δ₁.
struct Node {
  Index block, row, rows, col, cols;
};

// With those of fixed blocks first.
std::vector<Node> nodes_of(const Structure& structure);

class Decomposition {
 public:
  explicit Decomposition(const Structure& structure);

  // Afterwards M is zero in the rows of a component and the columns of any earlier one.
  void compute(const Complex* m);

  Index count() const { return static_cast<Index>(components_.starts.size()) - 1; }
  const Node* begin(Index component) const {
    return ordered_.data() + components_.starts[component];
  }
  const Node* end(Index component) const { return begin(component + 1); }

 private:
  const Structure& structure_;
  std::vector<Node> nodes_, ordered_;
  TriangularOrder components_;
};

}  // namespace mukit
