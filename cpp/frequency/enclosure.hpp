// The response on an interval of frequencies, as a polynomial with a rigorous bound on the rest.
//
// The interval is the image of t in [−1, 1] under a map that is linear in u, or in 1/u if it ends
// at infinity. Then s, or z − 1, is α(t)/β(t) with α and β linear, and the modal states X solve
//
//     (α − β·T)·X = β·B + β·E·X.
//
// A short series in t is put in for X, which leaves a multiple of a Chebyshev polynomial, the least
// that a series of its degree can (Lanczos' τ method). What it leaves of that equation is bounded
// entry by entry, and is divided by the least that |α − β·T| can be, which for a cluster is its
// comparison matrix.
#pragma once

#include <vector>

#include "frequency/lane_columns.hpp"
#include "frequency/modes.hpp"
#include "linalg/lane_matrix.hpp"

namespace mukit {

inline constexpr int kLargestDegree = 5;

// In the coordinate u. The ends may be equal. If `high` is infinite, `low` must not be 0.
struct Interval {
  double low, high;
};

// The workspace of one thread, for modes that are not refined while it lives.
class Enclosure {
 public:
  Enclosure(const Modes& modes, int largest_degree);

  // One interval for each lane. Degree 0 is for single points.
  void compute(const Interval* intervals, int degree);
  // Writes a row-major M for each frequency in rad/s. The errors are those of the last lanes.
  void evaluate(const double* omega, Index count, Complex* m);

  // |M(t) − Σ term(k)·tᵏ| ≤ error(), even after a few more roundings of the terms. An error may be
  // infinite or NaN.
  LaneView<Lanes> term(int k) const { return terms_.block(0, k * q_, p_, q_); }
  const Matrix<Lanes>& error() const { return error_; }

 private:
  void set_maps(const Interval* intervals);
  void set_chebyshev(int degree);
  void expand_state(Index i, Index first, Index last, int degree);
  void add_coupling();
  void collect(int degree);

  const Modes& modes_;
  const Index n_, p_, q_;
  // The constant terms and the slopes, and bounds on the sums.
  LaneEntry alpha_[2], beta_[2];
  Lanes alpha_size_{}, beta_size_{};
  double chebyshev_[kLargestDegree + 2];  // the coefficients of the one of the next degree
  // For each state: its series, the sum of their sizes, and a bound on its error. The last column
  // of that is for a unit of coupling.
  LaneMatrix<Lanes> series_;
  Matrix<Lanes> size_, rest_;
  LaneMatrix<Lanes> c_, drive_, terms_;
  Matrix<Lanes> error_;
};

}  // namespace mukit
