// Runs the local search from several starts, and keeps the best perturbation that passes the check.
#pragma once

#include "bounds/lower/ascent.hpp"
#include "bounds/lower/candidate.hpp"
#include "bounds/lower/pairs.hpp"
#include "bounds/lower/starts.hpp"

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
  void reset(const LowerBoundStart& problem, double target);
  bool is_worth_starting() const;
  bool gap_is_wide() const;
  bool is_worth_all_pairs(int start) const;
  void draw_starts();
  void locate_starts(Lanes guesses);
  void move_starts_to_pairs(Pairs pairs, Lanes guesses);
  void climb();
  void fill_idle_lanes();
  Mask<Lanes> finish_lanes();
  void settle(const Point& point, Mask<Lanes> hopeful);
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
  // The same in every lane.
  Point best_point_;
  // Whether a climb came to rest there.
  bool best_is_summit_ = false;

  // Starts are drawn a register at a time, and wait here for a lane. The last `waiting_` are
  // unused.
  Point queue_;
  int waiting_ = 0, drawn_ = 0;
  // The lanes that climb, and the steps that each has made.
  Mask<Lanes> busy_{};
  Lanes steps_{};
  // Holds the climbing lanes while the ascent settles a point.
  Point parked_;
};

}  // namespace mukit::lower
