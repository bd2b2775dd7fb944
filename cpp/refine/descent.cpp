#include "refine/descent.hpp"

#include <algorithm>
#include <cmath>

namespace mukit {
namespace {

// Far more than it takes to halve the distance between the bounds down to rounding.
constexpr int kMostLevels = 400;
// With fewer boxes than this, a level is so cheap that the next can be a long stride away.
constexpr Index kFewBoxes = 64;
// A stride that takes this many was too long: better to secure a nearer level first.
constexpr Index kBoxesOfStride = 1024;
// In logarithms, a stride ends this share of the way from the lower bound to the upper one, where
// other levels lie half way. None is under the upper bound by more than the second factor.
constexpr double kStrideShare = 0.125, kLongestFall = 4;
// Without any perturbation, the search ends at this share of the first upper bound.
constexpr double kDeepestShare = 1e-4;

}  // namespace

Descent::Descent(double lower, double upper, double resolution, const RefineOptions& options)
    : options_(options),
      lower_(lower),
      upper_(upper),
      deepest_(std::max(std::isinf(upper) ? 0 : kDeepestShare * upper, resolution)) {}

RefineStatus Descent::descend() {
  bool covered = true;
  for (int round = 0; round < kMostLevels; ++round) {
    if (upper_ <= aim()) return RefineStatus::converged;
    const double goal = std::max(aim(), floor_ * (1 + options_.gap / 4));
    if (upper_ <= goal) return obstacle_;
    if (lower_ == 0 && upper_ <= deepest_) return RefineStatus::no_perturbation;
    if (is_late()) return RefineStatus::time_limit;
    if (boxes_held() >= options_.most_boxes) return RefineStatus::box_limit;
    is_stride_ = covered && boxes_held() < kFewBoxes;
    level_ = next_level(goal);
    covered = cover();
    if (covered) upper_ = level_;
  }
  return RefineStatus::rounding;
}

// The upper bound that ends the search.
double Descent::aim() const {
  if (options_.enough > 0 && lower_ > options_.enough) return kInfinity;
  return std::max(lower_ * (1 + options_.gap), options_.enough);
}

void Descent::report(Index boxes) const {
  if (options_.report) options_.report(boxes, lower_, upper_);
}

double Descent::next_level(double goal) const {
  const double base = std::max(lower_, floor_), share = is_stride_ ? kStrideShare : 0.5;
  if (std::isinf(upper_)) return base > 0 ? 2 * base : 1;
  const double level =
      std::max(std::pow(base, 1 - share) * std::pow(upper_, share), upper_ / kLongestFall);
  return level < goal * (1 + options_.gap / 2) ? goal : level;
}

bool Descent::is_late() const {
  return std::chrono::duration<double>(Clock::now() - start_).count() >= options_.seconds;
}

bool Descent::should_give_up() const {
  const bool too_low = level_ < lower_ * (1 + options_.gap / 2) || level_ <= floor_;
  const Index most =
      is_stride_ ? std::min(kBoxesOfStride, options_.most_boxes) : options_.most_boxes;
  return too_low || upper_ <= aim() || boxes_held() >= most || is_late();
}

}  // namespace mukit
