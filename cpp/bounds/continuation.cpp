#include "bounds/continuation.hpp"

#include <algorithm>
#include <cmath>

namespace mukit {
namespace {

// The first wave has this many gaps. Neighbours that are further apart seldom help.
constexpr Index kFirstGaps = 4;

// Lagrange's weights for a place after known[gap].
Prediction between(const std::vector<Index>& known, Index gap) {
  const Index count = std::min<Index>(known.size(), Prediction::kMostNeighbours);
  const Index first = std::clamp<Index>(gap - 1, 0, known.size() - count);
  Prediction plan{(known[gap] + known[gap + 1]) / 2, static_cast<int>(count), {}, {}};
  std::copy_n(&known[first], count, plan.neighbours.begin());
  for (Index k = 0; k < count; ++k) {
    plan.weights[k] = 1;
    for (Index l = 0; l < count; ++l) {
      const double place = plan.neighbours[l];
      if (l != k) plan.weights[k] *= (plan.place - place) / (plan.neighbours[k] - place);
    }
  }
  return plan;
}

}  // namespace

std::vector<std::vector<Prediction>> plan_waves(Index length) {
  std::vector<Index> known;
  for (Index k = 0; k <= kFirstGaps; ++k)
    known.push_back(std::min(k * length / kFirstGaps, length - 1));
  known.erase(std::unique(known.begin(), known.end()), known.end());
  std::vector<std::vector<Prediction>> waves(1);
  for (const Index place : known) waves[0].push_back({place, 0, {}, {}});
  while (Index(known.size()) < length) {
    std::vector<Prediction>& wave = waves.emplace_back();
    for (std::size_t gap = 0; gap + 1 < known.size(); ++gap) {
      if (known[gap + 1] - known[gap] > 1) wave.push_back(between(known, gap));
    }
    for (const Prediction& plan : wave) known.push_back(plan.place);
    std::sort(known.begin(), known.end());
  }
  return waves;
}

bool predict(const Structure& structure, const Prediction& plan, const double* scalings,
             const Complex* duals, double* start, Complex* dual) {
  const Index size = structure.scalings_size, entries = structure.cols * structure.cols;
  std::fill_n(start, size, 0.0), std::fill_n(dual, entries, Complex{});
  for (int k = 0; k < plan.count; ++k) {
    const double* own = scalings + plan.neighbours[k] * size;
    const Complex* z = duals + plan.neighbours[k] * entries;
    if (std::isnan(z->real())) return false;
    // The size of the scalings is free. It is set by the blocks that the dual weighs, since the D
    // of the others may tend to 0.
    double unit = 0;
    for (const Block& b : structure.blocks) {
      for (Index j = 0; j < b.cols; ++j) {
        const double d = own[b.d_diagonal(j / b.width())];
        unit += z[(b.col + j) * (structure.cols + 1)].real() / d;
      }
    }
    const double weight = plan.weights[k];
    for (Index a = 0; a < size; ++a) start[a] += weight * unit * own[a];
    for (Index a = 0; a < entries; ++a) dual[a] += weight * z[a];
  }
  return plan.count > 0;
}

}  // namespace mukit
