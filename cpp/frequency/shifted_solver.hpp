// Solves (s·I − H)·X = B for a real upper Hessenberg H, with another s in each lane.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "frequency/lane_columns.hpp"

namespace mukit {

// Gaussian elimination on columns, from the last, with pivoting. Each column of the triangular
// factor is used as soon as it is known, so the factor is never stored and the memory is O(n).
class ShiftedSolver {
 public:
  // H must outlive the solver.
  explicit ShiftedSolver(const Eigen::MatrixXd& h);

  // Overwrites the first `count` columns of B with X. A singular lane gets infinities or NaNs.
  void solve(const LaneEntry& s, LaneColumns& b, Index count);
  // The entries of the triangular factor that a solve works on.
  Index factor_entries() const;

 private:
  struct Step {
    LaneEntry multiplier;
    Mask<Lanes> swapped;
  };

  LaneEntry eliminate(const LaneEntry& s, Index k, LaneEntry* column);
  template <int kColumns>
  void solve_panel(const LaneEntry& s, Index k, LaneColumns& b, Index count);
  void undo_column_operations(LaneEntry* x) const;

  const Eigen::MatrixXd& h_;
  std::vector<Index> top_;  // The rows above top_[k] are zero in step k.
  std::vector<LaneEntry> carried_;
  LaneColumns panel_;
  std::vector<Step> steps_;
};

}  // namespace mukit
