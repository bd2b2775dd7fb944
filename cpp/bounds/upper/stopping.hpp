// Decides, iterate by iterate, when one matrix is finished.
#pragma once

#include <algorithm>
#include <cmath>

#include "bounds/options.hpp"
#include "bounds/subproblem.hpp"

namespace mukit {

// Relative to the squared Frobenius norm of M: about the rounding error of MᴴM.
inline constexpr double kRoundingOfSquare = 4 * kEpsilon;

// Where an iterate stands. Levels are values of α, the square of the bound.
template <class V>
struct Standing {
  V level;     // that its scalings prove: infinite if none yet, NaN after a breakdown
  V floor;     // under which, by the dual iterate, no scalings reach; infinite if none exist
  V rounding;  // about what rounding its scalings to doubles will add to the level
  V noise;     // the rounding that even the plainest scalings suffer
};

class StoppingRule {
  // These are empirical. They decide when a search ends and what its status is, but no proof.
  //
  // A bracket may be wider by this many times the noise, and a level under this many times the
  // noise has no relative accuracy.
  static constexpr double kNoiseInBracket = 4, kNoiseOfZero = 128;
  // Once rounding is this many gaps, further steps only make the scalings more extreme.
  static constexpr double kDrownedGaps = 8;
  // A search that gives up first comes within this factor of the dual, so that its dual is of use.
  static constexpr double kNearEnough = 1.1;
  // It has stalled after this many iterations in a row that gain under this share of the tolerance.
  static constexpr int kMaxIdle = 25;
  static constexpr double kLeastGain = 1.0 / 8;
  // Enough to halve a level of 1 down to the least double.
  static constexpr int kMaxHalvings = 1100;

 public:
  static constexpr int kMaxIterations = 200;

  StoppingRule() = default;
  StoppingRule(const BoundOptions& options, double stop_below)
      : tolerance_(options.tolerance),
        bisection_(options.bisection),
        give_up_above_(options.give_up_above),
        slack_share_(options.slack_share),
        stop_level_(stop_below * stop_below) {}

  // Whether an iterate would be finished as it stands.
  static bool is_tight(const Standing<double>& now, double tolerance) {
    return is_narrow(now.floor, now.level + now.rounding, now.noise, tolerance);
  }

  // Takes the next iterate, and `best`, the least level that any so far proves after rounding.
  bool is_finished(const Standing<double>& now, double best) {
    ++iterations_;
    if (std::isnan(now.level + now.floor)) return broke_down_ = true;
    // The dual iterate is not quite feasible, so a primal one may overrule it.
    if (floor_ > best) floor_ = 0;
    if (low_ > best) low_ = 0;
    if (now.floor <= best) floor_ = std::max(floor_, now.floor);
    // The tolerance is on the bound, so twice as much on the level will do. The aim is half that.
    converged_ = is_narrow(floor_, best, now.noise, 2 * tolerance_);
    converged_ |= best <= kNoiseOfZero * now.noise;
    const double slack = stop_level_ - std::clamp(now.floor, 0.0, stop_level_);
    if (best <= stop_level_ - slack_share_ * slack || now.floor == kInfinity ||
        (now.floor <= best &&
         (bisection_ ? bisect(now, best) : is_narrow(now.floor, best, now.noise, tolerance_)))) {
      return converged_ = true;
    }
    drowned_ = now.rounding > kDrownedGaps * std::abs(now.level - now.floor);
    futile_ =
        drowned_ || (give_up_above_ && now.floor > stop_level_ && best < kNearEnough * now.floor);
    if (!(best >= last_gain_at_ * (1 - kLeastGain * tolerance_))) last_gain_at_ = best, idle_ = 0;
    return futile_ || (std::isfinite(best) && ++idle_ > kMaxIdle) || iterations_ >= kMaxIterations;
  }

  // Adds the iterations to the problem's.
  void report(Subproblem& problem) const {
    problem.status = converged_ ? BoundStatus::converged : obstacle();
    problem.iterations += iterations_;
    problem.halvings = halvings_;
  }

  // In a bisection, the level that is still to be decided. Infinite before there is a bracket.
  double question() const { return (low_ + high_) / 2; }

 private:
  // Why it finished, if it did not converge.
  BoundStatus obstacle() const {
    if (broke_down_) return BoundStatus::breakdown;
    if (futile_) return drowned_ ? BoundStatus::rounding : BoundStatus::given_up;
    return idle_ > kMaxIdle ? BoundStatus::stalled : BoundStatus::iteration_limit;
  }

  static bool is_narrow(double low, double high, double noise, double tolerance) {
    return high - kNoiseInBracket * noise <= std::max(low, 0.0) * (1 + tolerance);
  }

  // Asks "is the middle of the bracket feasible?" for as long as this iterate holds a primal or a
  // dual answer.
  bool bisect(const Standing<double>& now, double best) {
    if (std::isinf(best)) return false;
    if (std::isinf(high_)) high_ = best;
    for (int halving = 0; halving < kMaxHalvings; ++halving) {
      if (is_narrow(low_, high_, now.noise, tolerance_)) return true;
      const double middle = question();
      if (best <= middle) {
        high_ = middle, ++halvings_;
      } else if (now.floor >= middle) {
        low_ = middle, ++halvings_;
      } else {
        // The optimum may be the middle itself, which no iterate would ever decide.
        return is_narrow(now.floor, best, now.noise, tolerance_);
      }
    }
    return false;
  }

  double tolerance_ = 0;
  bool bisection_ = false, give_up_above_ = false;
  double slack_share_ = 0, stop_level_ = 0;
  double low_ = 0, high_ = kInfinity;  // the bracket of the bisection
  double floor_ = 0, last_gain_at_ = kInfinity;
  int iterations_ = 0, halvings_ = 0, idle_ = 0;
  bool converged_ = false, futile_ = false, drowned_ = false, broke_down_ = false;
};

}  // namespace mukit
