// Proves boxes against M itself. The soundness of a refined bound rests on this file's pair alone.
//
// With the centres of the ranges in C (q×p) and their radii in R (p×p), a box passes only if D ≻ 0
// and
//
//     (β·I − C·M)ᴴ·D·(β·I − C·M) − (R·M)ᴴ·D·(R·M) − j(G·M − Mᴴ·Gᴴ) ≻ 0
//
// hold in exact arithmetic for the doubles given. Nothing is inverted, so the rounding of the loop
// shift that found D and G plays no part.
#pragma once

#include "linalg/factorisation.hpp"
#include "refine/box.hpp"

namespace mukit {

struct BoxClaim {
  const Complex* m;
  Box* box;
};

class BoxProver {
 public:
  explicit BoxProver(const Structure& structure);

  // Sets `proved` in each box, which must have scalings.
  void prove(const std::vector<BoxClaim>& claims, double level);

 private:
  // A matrix, and for each entry the sum of the sizes of the terms that formed it.
  struct Tracked {
    Tracked(Index rows, Index cols) : value(rows, cols), size(rows, cols) {}
    LaneMatrix<Lanes> value;
    Matrix<Lanes> size;
  };

  void load(int lane, const BoxClaim& claim);
  Mask<Lanes> is_in_range(double level) const;
  Mask<Lanes> d_is_definite();
  void form_sides(double level);
  void multiply_block(const Block& b, Index offset, const Tracked& x, Index first, Index rows);
  void add_square(const Tracked& x, bool is_input);
  void subtract_g_term();
  Mask<Lanes> slack_is_definite();

  const Structure& structure_;
  Index p_, q_;
  Tracked m_, input_, output_, product_, slack_;
  LaneMatrix<Lanes> block_, square_;
  std::vector<Lanes> scalings_, centre_, radius_, weight_, error_;
  HermitianFactor<Lanes> factor_;
};

}  // namespace mukit
