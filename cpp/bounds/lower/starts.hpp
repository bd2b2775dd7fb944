// Starting perturbations for the lower bound's search.
#pragma once

#include <cstdint>

#include "bounds/lower/isometry.hpp"
#include "bounds/lower/lower_bound.hpp"

namespace mukit::lower {

class Starts {
 public:
  explicit Starts(const Structure& structure);

  // Begins the sequence of starts for one matrix. `level` is about the size of its bound.
  void reset(const LowerBoundStart& problem, double level);

  // Sets Q to map M·x to x as nearly as it can, for random x with the dual Z as their covariance.
  // If the upper bound is attained, it is by such an x. `noise` adds that much of any direction.
  void draw_from_dual(double noise, Point& point);

  // Sets Q to that of `best`, with a few blocks changed at random.
  void draw_near(const Point& best, Point& point);

  // Sets Q in every lane to a packed Δ, with the blocks that scale multiplied by `bound` and the
  // fixed ones cut back to unit size.
  void start_at(const Complex* packed_delta, double bound, Point& point);

  // Values from `least` to the level, near which to look for an eigenvalue.
  Lanes draw_guesses(double least);

 private:
  void factor_dual(const Complex* dual);
  void align(Point& point);
  Lanes uniform();
  Number in_square() { return {uniform(), uniform()}; }

  const Structure& structure_;
  Isometries isometries_;
  const Complex* scaled_m_ = nullptr;
  double level_ = 0;
  std::uint64_t random_state_ = 0;
  // The leading columns of a Cholesky factor of Z, one after another.
  std::vector<LaneComplex<double>> dual_factor_;
  Index dual_rank_ = 0;
  std::vector<double> remaining_diagonal_;
  Vector input_, output_;
};

}  // namespace mukit::lower
