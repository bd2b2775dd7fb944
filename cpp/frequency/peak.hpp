// The peak of the upper bound over frequency, after Lawrence, Tits and Van Dooren (2000).
//
// Solve at one frequency, climb to the local maximum if the bound is a new high, find where those
// scalings prove the level, strike that out, and repeat until nothing is left.
#pragma once

#include <functional>
#include <vector>

#include "bounds/structure.hpp"
#include "frequency/cover.hpp"

namespace mukit {

struct PeakOptions {
  double tolerance;
  double low, high;                   // the band
  double least_level = 0;             // nothing lower has to be proved
  std::vector<double> hints;          // frequencies to try first
  std::function<void()> on_progress;  // called after each eigenproblem
};

// One solve at one frequency.
struct PeakStep {
  double omega, upper;
};

struct Peak {
  // Infinite, with no pieces, if fixed blocks cannot be covered at `omega`.
  double upper = 0;
  double omega = 0;  // where the largest bound was met
  // False if the level had to be raised beyond the tolerance, or rests on a solve that stopped
  // short.
  bool converged = true;
  std::vector<Piece> pieces;
  std::vector<std::vector<double>> scalings;
  std::vector<PeakStep> history;
};

Peak find_peak(Axis& axis, const Structure& structure, const PeakOptions& options);

}  // namespace mukit
