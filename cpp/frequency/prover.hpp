// Proves that scalings hold on a whole segment of frequencies. Every bound over frequency rests on
// this file's pair, and on those of enclosure.hpp and modes.hpp.
//
// A claim passes only if, in exact arithmetic, D ≻ 0 and
//
//     S = β²·D − Mᴴ·D·M − j(G·M − Mᴴ·Gᴴ) ≻ 0,
//
// or the inequality of refine/box_proof.hpp if the claim has a box. S is linear in (D, G), so with
// scalings that vary linearly and M a polynomial it is a polynomial too. That is definite if its
// Bernstein coefficients are, by more than the rest of M and all rounding can take.
#pragma once

#include <array>
#include <vector>

#include "bounds/structure.hpp"
#include "frequency/enclosure.hpp"
#include "linalg/factorisation.hpp"

namespace mukit {

struct SegmentClaim {
  Interval interval;
  // Packed scalings, for the low and the high end. They may be the same.
  const double *start, *end;
  // The low and the high end of each block's range, or null for no box.
  const double* box = nullptr;

  // What holds: `start` alone, `end` alone, or the line from `start` to weight·`end`.
  enum class Proof { none, start, end, line } proof = Proof::none;
  double weight = 1;
};

// The workspace of one thread, for modes that are not refined while it lives.
class Prover {
 public:
  Prover(const Modes& modes, const Structure& structure);

  // A claim that is in doubt may pass beside some claims and fail beside others.
  void prove(SegmentClaim* claims, Index count, double level);
  Enclosure& enclosure() { return enclosure_; }

 private:
  void prove_lanes(SegmentClaim* claims, int count, double level);
  void choose_units(const SegmentClaim* const* claims, double level);
  void load_response();
  Mask<Lanes> load_scalings(const SegmentClaim* const* claims, int side);
  void form_gradients();
  void form_coefficients(const LaneMatrix<Lanes>& s);
  void subtract_errors(const LaneMatrix<Lanes>& s);
  template <class Coefficient>
  Mask<Lanes> all_definite(Mask<Lanes> wanted, int count, int first, Coefficient coefficient);

  const Structure& structure_;
  const Index p_, q_;
  const int terms_of_series_;
  Enclosure enclosure_;
  int degree_ = 0;  // of the present claims
  // Powers of two that bring D and the level near 1, and the level for each column in those units.
  std::vector<std::array<int, kLanes>> row_exponent_, col_exponent_;
  std::vector<int> level_exponent_;
  std::vector<double> level_;
  // With W = (r² − c²)·D and K = jG + β·c·D for a range c ± r, S = β²·D − Mᴴ·Z − K·M, where
  // Z = W·M + Kᴴ is what a change of M acts on. A row holds its copy's row of R, or of the others.
  LaneMatrix<Lanes> d_, w_, k_;
  // Bernstein coefficients times their binomials, stacked. Those of Z are in reverse.
  LaneMatrix<Lanes> m_, z_, start_, end_;
  // Bounds on M, on the rest of it, on the terms of Z, and on what that rest acts on.
  Matrix<Lanes> m_size_, rest_, terms_, pull_;
  std::vector<Lanes> packed_, weights_, errors_;
  HermitianFactor<Lanes> factor_;
};

}  // namespace mukit
