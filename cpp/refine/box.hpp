// A box of real parameters, and what is known of it.
//
// At the level β, the box stands for all Δ whose real parameters are δ = u/β with u in its ranges,
// and whose other blocks have norm at most 1/β. On fixed blocks 1 takes the place of β.
#pragma once

#include <vector>

#include "bounds/structure.hpp"

namespace mukit {

// The ends are multiples of 2⁻⁵⁰ in [−1, 1], so the centre and the radius are exact.
struct Range {
  double low = -1, high = 1;

  double centre() const { return (low + high) / 2; }
  double radius() const { return (high - low) / 2; }
};

struct Box {
  // One for each block. Those of complex and full blocks stay [−1, 1].
  std::vector<Range> ranges;
  // Packed. Empty until the box is first solved.
  std::vector<double> scalings;
  // The scalings prove that no Δ of the box makes I − M·Δ singular.
  bool proved = false;
  // The bound of the loop-shifted matrix, which has to come under 1.
  double excess = kInfinity;
  // The block to split if it does not, or −1 if none can be.
  Index block_to_split = -1;
  // Of the box and its ancestors, how many came under 1 and yet failed the proof.
  int refusals = 0;

  // A line of boxes that is refused more often is beyond the working precision.
  static constexpr int kMostRefusals = 8;
  bool can_split() const { return block_to_split >= 0 && refusals <= kMostRefusals; }
  // Refused boxes go first, so that a hopeless line ends before it has multiplied.
  double urgency() const { return excess < 1 ? kInfinity : excess; }

  // The low and the high end of each range.
  void append_ends(std::vector<double>& ends) const {
    for (const Range& range : ranges) ends.insert(ends.end(), {range.low, range.high});
  }

  // Becomes the lower half, and returns the upper one.
  Box split() {
    scalings.clear();
    Box other = *this;
    Range& range = ranges[block_to_split];
    range.high = other.ranges[block_to_split].low = range.centre();
    return other;
  }
};

// What the columns of a block are measured against.
inline double level_of(const Block& block, double level) { return block.fixed ? 1 : level; }

}  // namespace mukit
