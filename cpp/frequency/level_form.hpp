// Φ(M) = I − NᴴN − j(G·N − Nᴴ·Gᴴ) with N = left·M·right: the inequality of fixed scalings at a
// fixed level, in coordinates where D and the level are 1. They prove the level where Φ ⪰ 0.
#pragma once

#include <Eigen/Core>

#include "bounds/structure.hpp"

namespace mukit {

// Products here have a small inner size, and this kind is much quicker to compile.
Eigen::MatrixXcd times(const Eigen::MatrixXcd& a, const Eigen::MatrixXcd& b);

struct LevelForm {
  // With D = I and G = 0.
  LevelForm(Index rows, Index cols, double level);
  LevelForm(const Structure& structure, const double* scalings, double level);

  Eigen::MatrixXcd scaled(const Eigen::MatrixXcd& m) const;
  Eigen::MatrixXcd weighted(Eigen::MatrixXcd n) const;
  Eigen::MatrixXcd at(const Eigen::MatrixXcd& m) const;
  // Whether Φ − margin·I is positive definite.
  bool holds(const Eigen::MatrixXcd& m, double margin = 0) const;
  // The rate at which the curve nearest to the level rises.
  double slope(const Eigen::MatrixXcd& m, const Eigen::MatrixXcd& derivative) const;

  Eigen::MatrixXcd left, right, g;
  // Unless empty, NᴴN becomes Nᴴ·diag(weight)·N: the form of a box that is off centre.
  std::vector<double> weight;
  bool is_diagonal = true;  // left and right are
  bool has_g = false;
};

}  // namespace mukit
