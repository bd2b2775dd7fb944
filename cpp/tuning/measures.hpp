// What a goal measures on a closed loop: the largest of some smooth terms.
#pragma once

#include <functional>
#include <vector>

#include "tuning/closed_loop.hpp"
#include "tuning/maxima.hpp"

namespace mukit {

struct Term {
  double value;
  Eigen::MatrixXd gradient;  // by the gain
};

// One may keep a workspace, and so serves one thread.
using Measure = std::function<std::vector<Term>(ClosedLoop&)>;

// The local maxima of μ's upper bound.
Measure measure_peaks(Structure structure, MaximaOptions options);

// In the s-plane: decay/(−Re s), damping/(the pole's damping) and |s|/fastest, for each pole of a
// stable loop that is among the worst. Each is under 1 inside the region.
Measure measure_region(double decay, double damping, double fastest);

// Re s of the poles that lie furthest to the right. The loop need not be stable.
Measure measure_growth();

// √Σ (Re s + margin)² − margin, over the poles right of −margin. It is at least the growth, and
// unlike that it has a finite slope where poles meet.
Measure measure_instability(double margin);

// 0 unless a pole of the stable loop is all but undamped, far slower than `speed`, or faster than
// `fast`. It rises as the logarithm of such a pole's distance from the boundary falls, and slowly
// with its speed, which keeps gains from drifting off where that gains nothing.
Term pole_barrier(const ClosedLoop& loop, double speed, double fast);

}  // namespace mukit
