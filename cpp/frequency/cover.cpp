#include "frequency/cover.hpp"

#include <algorithm>
#include <cmath>

#include "frequency/climb.hpp"

namespace mukit {

const Stretch* Cover::gap_at(double omega) const {
  for (const Stretch& gap : gaps_) {
    const bool after_low = omega > gap.low || (omega == low_ && gap.low == low_ && !has_low_);
    const bool before_high =
        omega < gap.high || (omega == high_ && gap.high == high_ && !has_high_);
    if (after_low && before_high) return &gap;
  }
  return nullptr;
}

double Cover::next_frequency(const Axis& axis) const {
  if (!has_high_) return high_;
  if (!has_low_) return low_;
  const auto width = [&](const Stretch& gap) {
    return (gap.high - gap.low) / axis.smoothness(axis.between(gap.low, gap.high));
  };
  const Stretch& gap =
      *std::max_element(gaps_.begin(), gaps_.end(),
                        [&](const auto& a, const auto& b) { return width(a) < width(b); });
  if (gap.high < 4 * gap.low && gap.low_slope > 0 && gap.high_slope < 0) {
    const double top = top_of_cubic(0, gap.low_slope, 0, gap.high_slope);
    if (!std::isnan(top)) return gap.low + top * (gap.high - gap.low);
  }
  return axis.between(gap.low, gap.high);
}

void Cover::add(const Stretch& proved, Index scalings) {
  pieces_.push_back({proved.low, proved.high, scalings});
  has_low_ |= proved.low <= low_;
  has_high_ |= proved.high >= high_;
  gaps_ = without(gaps_, proved);
}

std::vector<Piece> Cover::pieces(const Axis& axis) const {
  std::vector<Piece> chosen;
  // Each pass takes the piece that reaches furthest, or passes over a gap.
  double reached = low_;
  for (std::size_t pass = 0; reached < high_ && pass < pieces_.size() + gaps_.size(); ++pass) {
    const auto starts_here = [&](const Stretch& gap) { return gap.low == reached; };
    if (const auto gap = std::find_if(gaps_.begin(), gaps_.end(), starts_here);
        gap != gaps_.end()) {
      reached = gap->high;
      continue;
    }
    const auto reach = [&](const Piece& piece) { return piece.low <= reached ? piece.high : -1; };
    Piece next =
        *std::max_element(pieces_.begin(), pieces_.end(),
                          [&](const auto& a, const auto& b) { return reach(a) < reach(b); });
    if (!(reach(next) > reached)) break;
    if (!chosen.empty() && chosen.back().high == reached) {
      next.low = axis.between(std::max(next.low, chosen.back().low), reached);
      chosen.back().high = next.low;
    }
    chosen.push_back(next);
    reached = next.high;
  }
  return chosen;
}

}  // namespace mukit
