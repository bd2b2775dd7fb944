// Minimises the largest of some smooth rows, under bounds and under constraints of the same kind.
//
// A step solves a quadratic programme on the rows that the point shows, in a metric that BFGS
// learns. Rows that the point hides, such as the far side of a kink, appear to BFGS as curvature,
// which with a weak Wolfe search serves as well (Lewis and Overton, 2013).
#pragma once

#include <functional>
#include <optional>

#include "tuning/rows.hpp"

namespace mukit {

struct Problem {
  // Nothing where the cost is not defined, which is never so at the start.
  std::function<std::optional<Rows>(const Eigen::VectorXd&)> rows;
  // For each parameter, a change that would be large at this point.
  std::function<Eigen::VectorXd(const Eigen::VectorXd&)> scale;
  // Is called before each iteration, and ends the search by returning false.
  std::function<bool()> may_go_on;
  Eigen::VectorXd low, high;
};

struct OptimiserOptions {
  // The share of the cost that is worth a search. Constraints end within it of their limit.
  double tolerance = 1e-3;
  // The search ends as soon as the cost is at most this.
  double target = -kInfinity;
  // The cost of another search. This one ends if it would be long in catching up.
  double rival = kInfinity;
  // Changes of the cost are measured against its size, but no less than this.
  double least_size = 0;
  Index iterations = 1000;
  // Whether a point at which the steps come to rest is tested, and left if it is not stationary.
  bool tests = true;
};

enum class Outcome {
  stationary,  // no mixture of the gradients nearby promises a gain
  at_rest,     // the steps gain too little, and nothing was tested
  reached,     // the target
  stalled,     // it is not stationary, but no step gains
  stopped,     // by the limit on iterations, or by may_go_on
};

struct Optimum {
  // The best point that meets the constraints, or the start if none did.
  Eigen::VectorXd x;
  double cost;
  // Where the search ended. It nears the constraints from outside.
  Eigen::VectorXd last;
  double last_cost;
  Outcome outcome;
  Index iterations, evaluations;
};

Optimum minimise(const Problem& problem, const Eigen::VectorXd& start,
                 const OptimiserOptions& options);

}  // namespace mukit
