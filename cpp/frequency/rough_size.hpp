// A cheap guess at the size of μ that scalings do not change, for ranking frequencies.
#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

#include "bounds/structure.hpp"

namespace mukit {

// For each two blocks, the largest size(i, j) of an entry between them. NaN counts as infinite.
struct BlockSizes {
  template <class Size>
  BlockSizes(const Structure& structure, Size size) : count(structure.blocks.size()) {
    between.reserve(count * count);
    for (const Block& a : structure.blocks) {
      for (const Block& b : structure.blocks) {
        double most = 0;
        for (Index i = a.row; i < a.row + a.rows; ++i) {
          for (Index j = b.col; j < b.col + b.cols; ++j) {
            const double own = size(i, j);
            most = std::isnan(own) ? kInfinity : std::max(most, own);
          }
        }
        between.push_back(most);
      }
    }
  }

  Index count;
  std::vector<double> between;
};

// √(Σ aᵢⱼ·bⱼᵢ) over the blocks.
inline double rough_root(const BlockSizes& a, const BlockSizes& b) {
  const double most = *std::max_element(a.between.begin(), a.between.end());
  double sum = 0;
  for (Index i = 0; most > 0 && i < a.count; ++i) {
    for (Index j = 0; j < a.count; ++j) {
      sum += a.between[i * a.count + j] / most * b.between[j * a.count + i];
    }
  }
  return std::isnan(sum) ? kInfinity : std::sqrt(sum) * std::sqrt(most);
}

}  // namespace mukit
