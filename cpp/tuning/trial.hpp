// Evaluates a trial controller on all goals of a design.
#pragma once

#include <optional>
#include <vector>

#include "tuning/measures.hpp"
#include "tuning/rows.hpp"

namespace mukit {

class Trial {
 public:
  // Unless `speed` is 0, a controller has no rows if a loop is not stable, or has a pole beyond
  // `fastest`. `speed` is then typical of the plants, in rad/s, and places the barrier.
  Trial(double speed, double fastest) : speed_(speed), fastest_(fastest) {}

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

  double speed_, fastest_;
  std::vector<Loop> loops_;
};

}  // namespace mukit
