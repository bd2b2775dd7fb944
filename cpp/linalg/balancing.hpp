// The iteration of Osborne (1960) in powers of two, which change no digit of what they scale.
#pragma once

#include <Eigen/Core>
#include <cmath>
#include <vector>

#include "linalg/powers_of_two.hpp"
#include "runtime/parallel.hpp"

namespace mukit {

struct BalancingEffort {
  int sweeps = 100;
  // A row and its column may differ by 2 to this power. Over 1, every step lowers their sum.
  double slack = 1.2;
};

// Exponents e for which sizes(i, j)·2^(e[j] − e[i]) has rows and columns of like sums. Only the
// first `movable` differ from 0. A diagonal that is not zero stops the evening out of couplings far
// under it.
inline std::vector<int> balancing_exponents(Eigen::MatrixXd sizes, Index movable,
                                            BalancingEffort effort = {}) {
  std::vector<int> exponents(sizes.rows());
  bool changed = true;
  for (int sweep = 0; changed && sweep < effort.sweeps; ++sweep) {
    checkpoint();
    changed = false;
    for (Index k = 0; k < movable; ++k) {
      // Summed in order, so that every instruction set gives the same exponents.
      double row = 0, column = 0;
      for (Index i = 0; i < sizes.rows(); ++i) row += sizes(k, i), column += sizes(i, k);
      const double imbalance = std::log2(row) - std::log2(column);
      if (!std::isfinite(imbalance) || std::abs(imbalance) < effort.slack) continue;
      const int shift =
          static_cast<int>((imbalance + std::copysign(2 - effort.slack, imbalance)) / 2);
      for (Index i = 0; i < sizes.rows(); ++i) {
        if (i == k) continue;
        sizes(k, i) = shifted(sizes(k, i), -shift);
        sizes(i, k) = shifted(sizes(i, k), shift);
      }
      exponents[k] += shift;
      changed |= shift != 0;
    }
  }
  return exponents;
}

}  // namespace mukit
