// The permutation that makes a square matrix block upper triangular, with the smallest blocks.
#pragma once

#include <algorithm>
#include <vector>

#include "linalg/types.hpp"

namespace mukit {

// Strongly connected components, by the search of Tarjan (1972). It keeps its storage.
class TriangularOrder {
 public:
  // Block k is order[starts[k]] up to order[starts[k + 1]], and its indices rise.
  std::vector<Index> order, starts;

  template <class IsNonzero>
  void compute(Index n, const IsNonzero& is_nonzero) {
    order.clear();
    starts.assign(1, 0);
    depth_.assign(n, kUnseen);
    for (Index col = 0; col < n; ++col) {
      if (depth_[col] == kUnseen) visit(col, is_nonzero);
    }
  }

 private:
  static constexpr Index kUnseen = -1;

  // Returns the least depth on the stack that the column reaches. A block is finished after all
  // those that it reaches, which are the ones above it.
  template <class IsNonzero>
  Index visit(Index col, const IsNonzero& is_nonzero) {
    const Index n = depth_.size(), depth = depth_[col] = stack_.size();
    stack_.push_back(col);
    Index least = depth;
    for (Index row = 0; row < n; ++row) {
      if (depth_[row] >= least || !is_nonzero(row, col)) continue;
      least = std::min(least, depth_[row] == kUnseen ? visit(row, is_nonzero) : depth_[row]);
    }
    if (least == depth) {
      std::sort(stack_.begin() + depth, stack_.end());
      for (auto member = stack_.begin() + depth; member != stack_.end(); ++member) {
        order.push_back(*member);
        depth_[*member] = n;
      }
      stack_.resize(depth);
      starts.push_back(order.size());
    }
    return least;
  }

  std::vector<Index> depth_, stack_;
};

}  // namespace mukit
