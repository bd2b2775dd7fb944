// A search among exactly singular points, for structures whose blocks are all real.
//
// The ascent follows one eigenvalue. In a lightly damped structure each may keep its phase whatever
// Q does, and become real only where it all but meets another. Those places are too narrow to hit
// by chance, but det(I − M·Δ) is bilinear in any two real scalars, and its real roots in them have
// a closed form. So this search shrinks Δ, and lets the pair that needs the least room make it
// singular again.
#pragma once

#include "bounds/lower_lu.hpp"

namespace mukit::lower {

class PairSearch {
 public:
  // Whether all blocks are real, and at least two of them are not repeated.
  static bool suits(const Structure& structure);

  explicit PairSearch(const Structure& structure);

  // Starts from the point's Q, and replaces it by one with a real eigenvalue. Returns that, or 0
  // where it finds none. `level` is the most that it hopes for.
  Lanes run(const Complex* m, double level, Point& point);

 private:
  void close_loop(const Complex* m);
  Lanes make_singular(Lanes aim);

  const Structure& structure_;
  std::vector<Index> scalars_;
  LaneLu lu_;
  // The rows of G = M·(I − Δ·M)⁻¹ that belong to the scalars.
  Vector closed_;
  // The δ of each block.
  std::vector<Lanes> trial_, best_;
};

}  // namespace mukit::lower
