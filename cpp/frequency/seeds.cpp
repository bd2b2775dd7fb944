#include "frequency/seeds.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

namespace mukit {
namespace {

// Modes with more coupling than this are too rough even to rank the seeds.
constexpr double kRoughCoupling = 1e-3;
// A resonance is narrow in a gap that is this many times as wide.
constexpr double kWideGap = 4;

}  // namespace

void Seeds::measure(PeakWorkers& workers, double low, double high) {
  std::vector<double> omega{modes_.between(low, high)};
  for (const double u : modes_.layout().resonances()) omega.push_back(modes_.frequency(u));
  std::sort(omega.begin(), omega.end());
  for (const double w : omega) {
    const bool is_new = nodes_.empty() || !is_same_frequency(nodes_.back().omega, w);
    if (is_new && low < w && w < high) nodes_.emplace_back().omega = w;
  }
  std::vector<PeakNode*> all;
  for (PeakNode& seed : nodes_) all.push_back(&seed);
  workers.evaluate(all);
  for (const PeakNode& seed : nodes_) {
    if (std::isfinite(seed.size)) rough_peak_ = std::max(rough_peak_, seed.size);
  }
  if (rough_peak_ == 0 || modes_.form().coupling > kRoughCoupling) {
    workers.evaluate_closely(all, rough_peak_);
  }
  for (PeakNode& seed : nodes_) {
    for (const Complex z : seed.m) largest_entry_ = std::max(largest_entry_, std::abs(z));
    seed.forget_response();
  }
}

std::vector<double> Seeds::highest(Index count) const {
  std::vector<std::pair<double, double>> ranked;
  for (const PeakNode& seed : nodes_) ranked.emplace_back(-seed.size, seed.omega);
  std::sort(ranked.begin(), ranked.end());
  ranked.resize(std::min<Index>(ranked.size(), count));
  std::vector<double> omega;
  for (const auto& seed : ranked) omega.push_back(seed.second);
  return omega;
}

double Seeds::cut(double low, double high) const {
  const double width = modes_.coordinate(high) - modes_.coordinate(low);
  const auto is_before = [](double omega, const PeakNode& seed) { return omega < seed.omega; };
  const PeakNode* best = nullptr;
  auto seed = std::upper_bound(nodes_.begin(), nodes_.end(), low, is_before);
  for (; seed != nodes_.end() && seed->omega < high; ++seed) {
    if (!best || seed->size > best->size) best = &*seed;
  }
  const bool is_narrow =
      best && kWideGap * modes_.layout().smoothness(modes_.coordinate(best->omega)) < width;
  return is_narrow ? best->omega : modes_.between(low, high);
}

}  // namespace mukit
