// Turns one lane of the search into a perturbation, and checks that against M itself.
#pragma once

#include "bounds/lower/point.hpp"

namespace mukit::lower {

class Candidate {
 public:
  explicit Candidate(const Structure& structure);

  // Takes the lane's Δ, and returns the bound that it claims, or 0 if its norm is in doubt.
  double extract(const Point& point, int lane);

  // Whether 1 is an eigenvalue of Δ·M to rounding, and conditioned well enough for any stable
  // eigenvalue solver to confirm it.
  bool makes_singular(const Complex* m);

  const std::vector<Complex>& packed_delta() const { return packed_; }

 private:
  using Scalar = LaneComplex<double>;

  // A computed number, with the sum of the sizes of its terms: the scale of its rounding error.
  struct Sum {
    Scalar value;
    double size = 0;

    void add(Complex factor, const Sum& term);
  };
  using Sums = std::vector<Sum>;

  void multiply_by_delta(const Sums& in, Sums& out, bool transposed) const;
  void multiply_by_m(const Complex* m, const Sums& in, Sums& out, bool transposed) const;
  static bool agree(const Sums& vector, const Sums& image);

  const Structure& structure_;
  std::vector<Channel> channels_;
  std::vector<Complex> packed_;
  Sums right_, left_, halfway_, image_;
};

}  // namespace mukit::lower
