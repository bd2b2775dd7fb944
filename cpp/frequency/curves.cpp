#include "frequency/curves.hpp"

#include <algorithm>
#include <cmath>

#include "frequency/hamiltonian.hpp"

namespace mukit {
namespace {

// The form must hold by this much at an end of the axis for that to be the better anchor.
constexpr double kEndMargin = 0.01;

struct Cut {
  double omega;
  bool is_crossing = false;
  double slope = 0;
};

class Tracker {
 public:
  Tracker(Axis& axis, const LevelForm& form, double seed) : axis_(axis), form_(form), seed_(seed) {}

  std::vector<Stretch> run(double anchor, double low, double high) {
    const Zeros found = find_zeros(axis_, form_, anchor);
    low = std::max(low, found.trusted_low), high = std::min(high, found.trusted_high);
    if (!(low <= seed_ && seed_ <= high && low < high)) return {};
    cut(found.zeros, low, high);
    accepted_.assign(middles_.size(), false);
    const auto is_before_seed = [&](const Cut& c) { return c.omega < seed_; };
    const Index first = std::count_if(cuts_.begin(), cuts_.end(), is_before_seed);
    track(first, 1);
    track(first - 1, -1);
    return join_cells();
  }

 private:
  // Every eigenvalue cuts, on the axis or not: rounding can push two close crossings off it.
  void cut(const std::vector<Zero>& zeros, double low, double high) {
    cuts_ = {{low}, {high}};
    const auto add = [&](double omega, bool is_crossing) {
      if (low < omega && omega < high) cuts_.push_back({omega, is_crossing});
    };
    add(seed_, false);
    for (const Zero& zero : zeros) add(zero.omega, zero.is_crossing);
    std::sort(cuts_.begin(), cuts_.end(),
              [](const Cut& a, const Cut& b) { return a.omega < b.omega; });
    // Mirror images share a frequency, up to rounding.
    const auto is_repeat = [&](const Cut& a, const Cut& b) {
      return !a.is_crossing && !b.is_crossing && b.omega != seed_ && b.omega != high &&
             is_same_frequency(a.omega, b.omega);
    };
    cuts_.erase(std::unique(cuts_.begin(), cuts_.end(), is_repeat), cuts_.end());

    middles_.clear();
    for (Cut& c : cuts_) {
      if (&c != cuts_.data()) middles_.push_back(axis_.between((&c - 1)->omega, c.omega));
      if (!c.is_crossing) continue;
      const auto [m, derivative] = axis_.with_derivative(c.omega);
      c.slope = form_.slope(m, derivative);
    }
    at_middles_ = axis_.at(middles_);
  }

  // Walks away from the seed. Cell k lies between cuts k and k + 1.
  void track(Index first, int direction) {
    int above = 0;
    for (Index k = first; 0 <= k && k < Index(middles_.size()); k += direction) {
      const Cut& entry = cuts_[direction > 0 ? k : k + 1];
      if (entry.is_crossing) above += entry.slope * direction > 0 ? 1 : -1;
      const bool holds = form_.holds(at_middles_[k]);
      // A disagreement shows that the eigenvalues are wrong from here on.
      if (above < 0 || holds != (above == 0)) return;
      accepted_[k] = holds;
    }
  }

  std::vector<Stretch> join_cells() {
    std::vector<Stretch> stretches;
    for (Index k = 0; k < Index(middles_.size()); ++k) {
      if (!accepted_[k]) continue;
      if (stretches.empty() || stretches.back().high != cuts_[k].omega) {
        stretches.push_back({cuts_[k].omega, 0, cuts_[k].slope});
      }
      stretches.back().high = cuts_[k + 1].omega;
      stretches.back().high_slope = cuts_[k + 1].slope;
    }
    return stretches;
  }

  Axis& axis_;
  const LevelForm& form_;
  double seed_;
  std::vector<Cut> cuts_;
  std::vector<double> middles_;
  std::vector<Eigen::MatrixXcd> at_middles_;
  std::vector<bool> accepted_;
};

}  // namespace

std::vector<Stretch> without(const std::vector<Stretch>& gaps, const Stretch& closed) {
  std::vector<Stretch> left;
  for (const Stretch& gap : gaps) {
    if (closed.high < gap.low || closed.low > gap.high) {
      left.push_back(gap);
      continue;
    }
    if (gap.low < closed.low) {
      left.push_back({gap.low, closed.low, gap.low_slope, closed.low_slope});
    }
    if (closed.high < gap.high) {
      left.push_back({closed.high, gap.high, closed.high_slope, gap.high_slope});
    }
  }
  return left;
}

std::vector<Stretch> find_stretches(Axis& axis, const LevelForm& form, double seed, double low,
                                    double high) {
  Tracker tracker(axis, form, seed);
  // An anchor at an end of the axis keeps a real form real, which is quicker.
  if (!form.has_g && form.left.imag().isZero(0)) {
    for (const double end : {axis.top(), 0.0}) {
      // The band may leave out a pole at that end.
      if (end == seed || axis.is_pole(end) || !form.holds(axis.at(end), kEndMargin)) continue;
      const std::vector<Stretch> stretches = tracker.run(end, low, high);
      const auto has_seed = [&](const Stretch& s) { return s.contains(seed); };
      if (std::any_of(stretches.begin(), stretches.end(), has_seed)) return stretches;
      break;
    }
  }
  return tracker.run(seed, low, high);
}

}  // namespace mukit
