// Follows one eigenvalue of Q·M by two-sided Rayleigh quotient iteration.
//
// With real blocks the eigenvalue that matters is seldom the largest, so power iteration would
// lose it. Write Q = U·diag(δ)·V, where each channel gives U one column and V one row. Then λ makes
// Λ − diag(δ)·V·M·U singular, where the diagonal Λ is 1 on fixed blocks and λ on the others.
#pragma once

#include "bounds/lower/lu.hpp"
#include "bounds/lower/point.hpp"

namespace mukit::lower {

class EigenvalueTracker {
 public:
  explicit EigenvalueTracker(const Structure& structure);

  // Finds an eigenvalue near `guess` for the point's Q, and its vectors.
  void find(const Complex* m, Lanes guess, Point& point);

  // Improves the point's eigenvalue and vectors, which may be those of a nearby Q. The matrix
  // must be that of the last `find`. Each solve cuts the vectors' error by that of the eigenvalue.
  void refine(const Complex* m, int solves, Point& point);

 private:
  void copy_scalar_columns(const Complex* m);
  void compress_columns(const Complex* m, const Point& point);
  void factor(const Point& point);
  void iterate(Point& point, int solves);
  void expand_vectors(const Complex* m, Point& point);
  void turn_towards_positive_axis(Point& point) const;

  const Structure& structure_;
  std::vector<Channel> channels_;
  // The channels of fixed blocks come first.
  Index rank_, fixed_rank_;
  // Every scaled block is complex, so that turning them together makes any λ real.
  bool phase_is_free_;
  Vector m_times_u_, weights_, previous_right_;
  LaneLu lu_;
};

}  // namespace mukit::lower
