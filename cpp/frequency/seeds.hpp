// The frequencies at which the poles suggest a peak, with the rough size of the response at each.
// They tell the search for a peak where to solve first, and where to cut a gap.
#pragma once

#include <vector>

#include "frequency/nodes.hpp"

namespace mukit {

class Seeds {
 public:
  explicit Seeds(const Modes& modes) : modes_(modes) {}

  // Finds those inside a band.
  void measure(PeakWorkers& workers, double low, double high);

  double rough_peak() const { return rough_peak_; }
  double largest_entry() const { return largest_entry_; }  // of M
  // The frequencies of at most so many of the largest.
  std::vector<double> highest(Index count) const;
  // The largest seed in a gap if its resonance is narrow beside the gap, or else half way.
  double cut(double low, double high) const;

 private:
  const Modes& modes_;
  std::vector<PeakNode> nodes_;  // rising
  double rough_peak_ = 0, largest_entry_ = 0;
};

}  // namespace mukit
