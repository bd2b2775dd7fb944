// The intervals that the search by level sets has struck out, and the gaps between them.
#pragma once

#include <vector>

#include "frequency/axis.hpp"
#include "frequency/curves.hpp"

namespace mukit {

struct Piece {
  double low, high;
  Index scalings;  // which of the search's scalings prove it
};

class Cover {
 public:
  Cover(double low, double high) : low_(low), high_(high), gaps_{{low, high}} {}

  bool is_complete() const { return gaps_.empty(); }
  // The gap that holds this frequency, or null.
  const Stretch* gap_at(double omega) const;
  // Where to solve next: in the widest gap, where the slopes at its ends put the top of the curve.
  double next_frequency(const Axis& axis) const;

  void add(const Stretch& proved, Index scalings);
  // As few pieces as cover what was struck out, which meet in the middle of their overlaps.
  std::vector<Piece> pieces(const Axis& axis) const;

 private:
  double low_, high_;
  std::vector<Stretch> gaps_;
  std::vector<Piece> pieces_;
  bool has_low_ = false, has_high_ = false;  // the ends of the band are covered
};

}  // namespace mukit
