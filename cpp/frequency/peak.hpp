// The peak of the upper bound over frequency.
//
// Solve at some frequencies, each only as far as the room under the level asks, and let the prover
// decide the segments between them. Split what fails. A new high raises the level, and what was
// proved stays proved. Since the scalings vary along a segment, its width goes as √tolerance.
#pragma once

#include <vector>

#include "bounds/options.hpp"
#include "frequency/segments.hpp"

namespace mukit {

struct PeakOptions {
  double tolerance;
  double low, high;           // the band
  double least_level = 0;     // nothing lower has to be proved
  std::vector<double> hints;  // frequencies to try first
  int threads = 1;
  Reporter on_progress;  // of solves, with the level that is being proved
};

// One solve at one frequency.
struct PeakStep {
  double omega, upper;
  bool converged;
};

// Python has the names, in this order.
enum class PeakStatus { converged, stalled, rounding, segment_limit, no_modes };

struct Peak {
  // Infinite, with no segments, if fixed blocks cannot be covered at `omega`.
  double upper = 0;
  double omega = 0;  // where the largest bound was met
  PeakStatus status = PeakStatus::converged;
  double fault = kNotANumber;  // the frequency that the status is about
  std::vector<Segment> segments;
  std::vector<PeakStep> history;
};

// What another search has found. Its constant segments do not overlap, and need not hold.
struct Proposal {
  std::vector<Segment> segments;
  std::vector<PeakStep> history;
};

// The level lies these shares of the tolerance over the highest bound: where a proposal should
// hold, where it is proved, and as reported. The last leaves room for a cover by constant scalings.
inline constexpr double kProposedShare = 0.6, kProvedShare = 0.7, kReportedShare = 0.9;

// For a solve whose M has about this relative error.
BoundOptions options_for_peak(double tolerance, double error);

Peak find_peak(Modes& modes, const Structure& structure, const PeakOptions& options,
               Proposal proposal = {});

}  // namespace mukit
