// Runs the local search from several starts, and keeps the best perturbation that passes the check.
#pragma once

#include "bounds/lower_ascent.hpp"
#include "bounds/lower_check.hpp"
#include "bounds/lower_pairs.hpp"
#include "bounds/lower_starts.hpp"

namespace mukit::lower {

struct StartCounts {
  int usual, in_wide_gap;
};

class Search {
 public:
  // The structure needs a scaled block.
  explicit Search(const Structure& structure);
  Search(const Search&) = delete;
  Search& operator=(const Search&) = delete;

  // Returns the best bound, or 0. Stops at the first that reaches `target`.
  double run(const LowerBoundStart& problem, double target);

  // The same from one Δ that makes I − m·Δ nearly singular, and claims this bound.
  double polish(const Complex* m, const Complex* packed_delta, double bound, double upper);

  // The Δ of the last run, if its bound was positive.
  const std::vector<Complex>& packed_delta() const { return best_delta_; }

 private:
  bool is_worth_starting(int start) const;
  bool is_worth_all_pairs(int start) const;
  void begin_in_group(int group);
  void begin_at_pairs(Pairs pairs, Lanes guesses);
  void climb();
  void settle();
  void keep_highest_that_passes(Lanes values);
  bool keep_if_passes(int lane);

  const Structure structure_;
  StartCounts start_counts_;
  Starts starts_;
  Ascent ascent_;
  PairSearch pairs_;
  bool starts_at_scalar_pairs_;
  Candidate candidate_;

  LowerBoundStart problem_{};
  double level_ = 0, target_ = 0, best_ = 0;
  std::vector<Complex> best_delta_;
  Point best_point_;
  int best_lane_ = 0;
};

}  // namespace mukit::lower
