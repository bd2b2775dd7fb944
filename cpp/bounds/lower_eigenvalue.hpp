// Follows one eigenvalue of Q·M by two-sided Rayleigh quotient iteration.
//
// With real blocks the eigenvalue that matters is seldom the largest, so power iteration would
// lose it. Write Q = U·diag(δ)·V, where a full block gives U one column and V one row. Then λ makes
// Λ − diag(δ)·V·M·U singular, where the diagonal Λ is 1 on fixed blocks and λ on the others.
#pragma once

#include "bounds/lower_lu.hpp"

namespace mukit::lower {

class EigenvalueTracker {
 public:
  explicit EigenvalueTracker(const Structure& structure);

  // Finds an eigenvalue near `guess` for the point's Q, and its vectors.
  void find(const Complex* m, Lanes guess, Point& point);

  // Improves the point's eigenvalue and vectors, which may be those of a nearby Q.
  void refine(const Complex* m, Point& point);

 private:
  void compress_columns(const Complex* m, const Point& point);
  void factor(const Point& point);
  void iterate(Point& point, int solves);
  void expand_vectors(const Complex* m, Point& point) const;
  void turn_towards_positive_axis(Point& point) const;

  const Structure& structure_;
  Index rank_;
  // Whether each of the `rank_` channels belongs to a scaled block.
  std::vector<char> scaled_;
  bool phase_is_free_;
  Vector m_times_u_, previous_right_;
  LaneLu lu_;
};

// Whether every scaled block is complex, so that turning them together makes any λ real.
bool phase_is_free(const Structure& structure);

}  // namespace mukit::lower
