// Evaluates a trial controller on all goals of a design.
#pragma once

#include <optional>
#include <vector>

#include "tuning/measures.hpp"
#include "tuning/rows.hpp"

namespace mukit {

class Trial {
 public:
  // Unless `speed` is 0, a controller has rows only if all loops are stable. `speed` is then
  // typical of the plants' poles and `top_speed` the highest, both in rad/s. They place the
  // barrier.
  Trial(double speed, double top_speed) : speed_(speed), top_speed_(top_speed) {}

  // The measures that are added next are of this plant's loop.
  void add_plant(StateSpace plant) { loops_.push_back({std::move(plant), {}}); }
  void add_measure(Measure measure, double limit, bool is_cost) {
    loops_.back().goals.push_back({std::move(measure), limit, is_cost});
  }

  // `jacobian` has a column for each parameter, with the derivative of the gain in row-major order.
  std::optional<Rows> evaluate(const Eigen::MatrixXd& gain,
                               const Eigen::Map<const Eigen::MatrixXd>& jacobian) const;

 private:
  struct Goal {
    Measure measure;
    double limit;
    bool is_cost;
  };
  struct Loop {
    StateSpace plant;
    std::vector<Goal> goals;
  };

  bool is_allowed(const ClosedLoop& loop) const;

  double speed_, top_speed_;
  std::vector<Loop> loops_;
};

}  // namespace mukit
