// The quadratic programme behind each step of the optimiser.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "linalg/types.hpp"

namespace mukit {

// Planes value + normal·d, in three groups. The step d minimises
//
//   ½|d|² + (the highest cost plane) + price·(the highest constraint plane, if that is over 0)
//
// while no bound plane is over 0. There must be a cost plane, and d = 0 must meet the bounds.
class Planes {
 public:
  enum Group { cost, constraint, bound };

  void add(Group group, double value, Eigen::VectorXd normal) {
    planes_.push_back({group, value, std::move(normal)});
  }

  struct Step {
    Eigen::VectorXd d;
    // The multiplier of each plane, in the order in which they were added.
    std::vector<double> weights;
    // At d: the highest cost plane, and the highest constraint plane or 0.
    double cost, excess;
    // The sum of the constraints' multipliers.
    double price;
    // ½|d|² − Σ weight·value. By duality no step takes the objective further under 0.
    double promise;
  };
  // `earlier` are the weights of a step at this price, from before more planes were added.
  Step solve(double price, const std::vector<double>& earlier = {}) const;

 private:
  struct Plane {
    Group group;
    double value;
    Eigen::VectorXd normal;
  };
  class ActiveSet;

  std::vector<Plane> planes_;
};

}  // namespace mukit
