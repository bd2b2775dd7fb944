// The order in which a sweep is solved, and the starts that its frequencies give each other.
//
// The sweep is cut into runs that know nothing of each other, so no result depends on threads or
// executors. In a run a few matrices are solved from scratch. Each later wave halves the gaps, and
// starts from the cubic through the scalings and duals of the four nearest that are solved.
#pragma once

#include <array>
#include <vector>

#include "bounds/structure.hpp"

namespace mukit {

// Empirical: long enough that the first wave is a small share, and short enough to share out.
inline constexpr Index kRunLength = 128;

struct Prediction {
  static constexpr Index kMostNeighbours = 4;  // of a cubic

  Index place;  // in the run
  int count;    // of neighbours; none in the first wave
  std::array<Index, kMostNeighbours> neighbours;
  std::array<double, kMostNeighbours> weights;
};

// The waves of a run of this length.
std::vector<std::vector<Prediction>> plan_waves(Index length);

// Writes the start for one matrix. `scalings` and `duals` are those of its run, and a dual that
// begins with NaN is of no use. False if there is no start.
bool predict(const Structure& structure, const Prediction& plan, const double* scalings,
             const Complex* duals, double* start, Complex* dual);

}  // namespace mukit
