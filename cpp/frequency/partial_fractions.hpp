// The response as M = D + Σ R/(s − λ) + conj(R)/(s − conj(λ)), at O(n) for each entry.
//
// Each term of the sum is a section. The bounds of the modal form give a bound on the error of each
// entry at each frequency, so the sum is used only where it is known to be good. In discrete time
// read z − 1 for s, and the same for λ.
#pragma once

#include <optional>
#include <vector>

#include "frequency/lane_columns.hpp"
#include "frequency/modes.hpp"

namespace mukit {

// Plain matrices, so that they can travel to another process. Entries of M are counted by rows.
struct PartialFractions {
  // With ρ = |s − λ|⁻¹ + |s − conj(λ)|⁻¹, and sums over the sections, an entry errs by at most its
  // scale times Σ ρ·linear + Σ ρ²·quadratic + (Σ ρ·left)·(Σ ρ·right). That holds while Σ ρ·drift,
  // the share by which errors and the rounding of A can move the states, is small.
  enum Row : Index { kPoleRe, kPoleIm, kLinear, kQuadratic, kLeft, kRight, kDrift, kRows };

  Eigen::MatrixXd sections;  // a column for each
  Eigen::MatrixXd residues;  // a row for each entry; Re R and Im R of each section in turn
  Eigen::MatrixXd scales;    // p×q; 0 where no path leads from the input to the output
};

// None if some poles are too close and too coupled to be parted, or the modal form is not valid.
// The modes are first refined if they may err by more than `wanted`, relatively.
std::optional<PartialFractions> expand_in_fractions(Modes& modes, double wanted);

// The workspace of one thread.
class FractionSum {
 public:
  FractionSum(const PartialFractions& fractions, const Eigen::MatrixXd& d);

  // Returns the lanes in which each entry has a relative error under `entry_error`, and the states
  // drift by less than `most_drift`. M is exactly real where s is.
  Mask<Lanes> evaluate(const LaneEntry& s, double entry_error, double most_drift);
  const std::vector<LaneEntry>& entries() const { return m_; }

 private:
  Lanes find_terms(const LaneEntry& s, double most_drift);
  template <int kCount>
  void add_up(Index first);

  const PartialFractions& fractions_;
  const Eigen::MatrixXd& d_;
  std::vector<LaneEntry> terms_, m_;  // What multiplies each column of the residues, and M.
};

}  // namespace mukit
