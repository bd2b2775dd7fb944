// Splits a block-triangular M into its irreducible diagonal blocks.
//
// μ is the largest μ of these components. Solved whole, such a matrix has its best D at infinity.
#pragma once

#include <cstdint>
#include <vector>

#include "bounds/structure.hpp"

namespace mukit {

// Rows and columns of M that must stay together: a full block, or one channel of a scalar block.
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

  Index count() const { return static_cast<Index>(starts_.size()) - 1; }
  const Node* begin(Index component) const { return ordered_.data() + starts_[component]; }
  const Node* end(Index component) const { return ordered_.data() + starts_[component + 1]; }

 private:
  void find_reach(const Complex* m);
  bool reaches(Index a, Index b) const { return reach_[a * words_ + b / 64] >> (b % 64) & 1; }

  const Structure& structure_;
  std::vector<Node> nodes_, ordered_;
  std::vector<Index> starts_;
  Index words_;
  std::vector<std::uint64_t> reach_;  // a row of bits for each node
  std::vector<std::tuple<Index, Index, Index>> keys_;
};

}  // namespace mukit
