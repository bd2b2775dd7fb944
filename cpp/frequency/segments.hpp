// Intervals of frequency with scalings that the prover has passed.
#pragma once

#include <vector>

#include "frequency/prover.hpp"

namespace mukit {

// The ends are in rad/s. The packed scalings vary from `start` to `end` as t of enclosure.hpp does.
struct Segment {
  double low, high;
  std::vector<double> start, end;
};

struct ConstantParts {
  // Rising, and joined where they meet with the same scalings.
  std::vector<Segment> proved;
  bool is_whole = true;
};

// Halves the segments until constant scalings, those of each part's middle, are proved on it. Parts
// that are still open after `most_claims` are left out. `box` is as for a SegmentClaim.
ConstantParts prove_constant_parts(const Modes& modes, Prover& prover,
                                   const std::vector<Segment>& segments, double level,
                                   const double* box, Index most_claims);

// Sorts the segments, and joins neighbours that have the same constant scalings.
void join_segments(std::vector<Segment>& segments);

}  // namespace mukit
