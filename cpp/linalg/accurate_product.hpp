// Matrix products to about twice the precision, with a rigorous bound on what is still missed.
//
// The factors are cut into slices with so few bits that BLAS multiplies the leading ones exactly
// (Ozaki, Ogita, Oishi and Rump, 2012).
#pragma once

#include <Eigen/Core>

#include "linalg/types.hpp"

namespace mukit {

// Each exact entry lies within `radius` of high + low.
struct AccurateMatrix {
  Eigen::MatrixXd high, low, radius;

  // Adds a·b to one entry.
  void add_product(Index i, Index j, double a, double b);
};

// left·(right + tail), where the tail is no more than the rounding error of `right`.
AccurateMatrix accurate_product(const Eigen::MatrixXd& left, const Eigen::MatrixXd& right,
                                const Eigen::MatrixXd& tail);

}  // namespace mukit
