#include "frequency/peak.hpp"

#include <algorithm>
#include <cmath>
#include <optional>

#include "bounds/bound_solver.hpp"
#include "bounds/packed.hpp"

namespace mukit {
namespace {

constexpr int kMaxClimbSteps = 16;
// Eigenproblems before the level is first raised, and between later raises.
constexpr int kPatience = 1500, kLaterPatience = 500;
constexpr int kMaxRaises = 80;
// Eigenproblems after which a search counts as slow, and looks for the cause.
constexpr int kSlowAfter = 60;
// The ratio of one level of the scouts to the next.
constexpr double kScoutStep = 4;
constexpr int kMaxScouts = 12;
// Scalings must bear this relative error of the response. It bounds G near a spike of real μ.
constexpr double kResponseError = 1e-9;
// A bound this far under the level is not worth improving.
constexpr double kComfortable = 0.7;

struct Sample {
  double omega, upper, slope;
};

// A cheap guess at μ that scalings do not change, for ranking frequencies.
double rough_size(const Structure& structure, const Eigen::MatrixXcd& m) {
  const auto size = [&](const Block& a, const Block& b) {
    double sum = 0;
    for (Index i = a.row; i < a.row + a.rows; ++i) {
      for (Index j = b.col; j < b.col + b.cols; ++j) sum += std::norm(m(i, j));
    }
    return std::sqrt(sum);
  };
  double sum = 0;
  for (const Block& a : structure.blocks) {
    for (const Block& b : structure.blocks) sum += size(a, b) * size(b, a);
  }
  return std::isnan(sum) ? kInfinity : std::sqrt(sum);
}

class PeakSearch {
 public:
  PeakSearch(Axis& axis, const Structure& structure, const PeakOptions& options, bool is_scout)
      : axis_(axis),
        structure_(structure),
        options_(options),
        is_scout_(is_scout),
        solver_(structure),
        cover_(options.low, options.high),
        margin_(options.tolerance),
        gradient_(structure.rows * structure.cols),
        scalings_(structure.scalings_size) {}

  Peak run() {
    rank_seeds();
    if (scale_ == 0 && axis_.is_zero(options_.low, options_.high)) return zero_peak();
    // Real μ can jump at the ends, where M is real.
    best_ = solve(options_.low, 0);
    const Sample last = solve(options_.high, 0);
    if (last.upper > best_.upper) best_ = last;
    for (const double hint : options_.hints) explore(std::clamp(hint, options_.low, options_.high));
    if (!seeds_.empty()) explore(take_seed());

    double trial = best_.omega;
    for (int count = 1, raises = 0, patience = kPatience; std::isfinite(best_.upper); ++count) {
      if (!strike_out_around(trial) || --patience == 0) {
        if (++raises > kMaxRaises) break;
        margin_ *= 4, patience = kLaterPatience;
      }
      if (cover_.is_complete()) return finish();
      std::optional<double> higher;
      if (count == kSlowAfter) {
        if (is_scout_) break;
        axis_.separate_modes();
        higher = scout();
      }
      const double claimed = claimed_level();
      trial = explore(higher ? *higher : next_trial());
      // A new high above a raised level makes the raise harmless.
      if (best_.upper > claimed) margin_ = options_.tolerance;
    }
    peak_.upper = kInfinity;
    peak_.omega = best_.omega;
    peak_.converged = std::isinf(best_.upper);
    return std::move(peak_);
  }

 private:
  // A positive level is needed even while every bound met is 0.
  double base() const {
    const double least = options_.least_level / (1 + options_.tolerance);
    const double highest = std::max(best_.upper, least);
    return highest > 0 ? highest : std::max(1e-8 * scale_, 1e-300);
  }
  double claimed_level() const { return base() * (1 + 0.9 * margin_); }
  double working_level() const { return base() * (1 + 0.7 * margin_); }

  void rank_seeds() {
    std::vector<double> omega{options_.low, options_.high};
    for (const double resonance : axis_.resonances()) {
      if (options_.low < resonance && resonance < options_.high) omega.push_back(resonance);
    }
    omega.push_back(axis_.between(options_.low, options_.high));
    const std::vector<Eigen::MatrixXcd> m = axis_.at(omega);
    for (std::size_t k = 0; k < omega.size(); ++k) {
      for (Index i = 0; i < m[k].size(); ++i) scale_ = std::max(scale_, std::abs(m[k].data()[i]));
      if (k >= 2) seeds_.emplace_back(rough_size(structure_, m[k]), omega[k]);
    }
    std::sort(seeds_.begin(), seeds_.end());
    rough_peak_ = seeds_.back().first;
  }

  double take_seed() {
    const double omega = seeds_.back().second;
    seeds_.pop_back();
    return omega;
  }

  // High resonances come first: the sooner the level is final, the further each piece reaches.
  double next_trial() {
    while (!seeds_.empty() && (seeds_.back().first > base() || structure_.is_skewed())) {
      const double omega = take_seed();
      if (cover_.gap_at(omega)) return omega;
    }
    return cover_.next_frequency(axis_);
  }

  // Pieces are narrow while the level is far under the peak, so a spike can stay hidden among many
  // gaps. Searches at higher levels, whose covers are thrown away, close in on it quickly.
  std::optional<double> scout() {
    if (std::isinf(rough_peak_)) return std::nullopt;
    PeakOptions options = options_;
    options.hints.clear();
    options.least_level = rough_peak_;
    for (int k = 0; k < kMaxScouts && (options.least_level /= kScoutStep) > 2 * base(); ++k) {
      PeakSearch search(axis_, structure_, options, true);
      search.run();
      if (search.best_.upper > 2 * base()) return search.best_.omega;
    }
    return std::nullopt;
  }

  // Sets scalings_, and perhaps gradient_.
  Bounds find_scalings(double omega, const Eigen::MatrixXcd& m, double stop_below,
                       bool with_gradient) {
    BoundOptions options;
    options.tolerance = std::max(options_.tolerance / 30, 1e-12);
    options.lower = false;
    options.gradient = with_gradient;
    options.stop_below = stop_below;
    options.m_error =
        std::max(std::min(kResponseError, options_.tolerance / 1000), axis_.noise(omega));
    Bounds bounds{scalings_.data(), nullptr, gradient_.data()};
    const Eigen::MatrixXcd transposed = m.transpose();
    const Complex* rows = transposed.data();
    solver_.solve(&rows, 1, options, &bounds);
    return bounds;
  }

  Sample solve(double omega, double stop_below) {
    const auto [m, derivative] = axis_.with_derivative(omega);
    const Bounds bounds = find_scalings(omega, m, stop_below, true);
    if (bounds.converged) highest_tight_ = std::max(highest_tight_, bounds.upper);
    Sample sample{omega, bounds.upper, 0};
    for (Index k = 0; k < m.size(); ++k) {
      sample.slope += (std::conj(gradient_[k]) * derivative(k / m.cols(), k % m.cols())).real();
    }
    peak_.history.push_back({omega, sample.upper});
    last_ = sample;
    return sample;
  }

  // Solves at a frequency and, from a new high, climbs. Returns where it ends.
  double explore(double omega) {
    if (std::isinf(best_.upper)) return omega;
    const Sample sample = solve(omega, kComfortable * base());
    if (sample.upper <= base()) return omega;
    best_ = sample;
    const Stretch* gap = cover_.gap_at(omega);
    if (gap && std::isfinite(omega + sample.upper)) climb(gap->low, gap->high);
    return best_.omega;
  }

  // Steps uphill until the top is bracketed, and then interpolates with values and slopes.
  void climb(double low, double high) {
    Sample beyond{kNotANumber, 0, 0};  // on the far side of the top from best_
    double stride = 0.25;
    for (int step = 0; step < kMaxClimbSteps && std::isfinite(best_.upper); ++step) {
      const bool bracketed = !std::isnan(beyond.omega);
      double span = beyond.omega - best_.omega, share = 1;
      if (bracketed) {
        share = top_of_cubic(best_.upper, best_.slope * span, beyond.upper, beyond.slope * span);
        share = std::isnan(share) ? 0.5 : std::min(share, 0.95);
      } else {
        span = std::copysign(stride * axis_.smoothness(best_.omega), best_.slope);
        span = std::clamp(best_.omega + span, (low + best_.omega) / 2, (high + best_.omega) / 2) -
               best_.omega;
        stride = std::min(2 * stride, 1.0);
      }
      if (!(best_.slope * span * share > 0.1 * options_.tolerance * best_.upper)) return;
      const Sample next = solve(best_.omega + share * span, 0);
      if (next.upper <= best_.upper) {
        beyond = next;
        continue;
      }
      if (next.slope * span < 0) beyond = best_;
      best_ = next;
    }
  }

  // False if no interval around the frequency could be proved.
  bool strike_out_around(double omega) {
    const double level = working_level();
    const Eigen::MatrixXcd m = axis_.at(omega);
    // The best scalings are often extreme. Ones that use up part of the slack hold further.
    const double upper = omega == best_.omega ? best_.upper : last_.upper;
    if (last_.omega != omega || upper > kComfortable * base()) {
      find_scalings(omega, m, upper + 0.3 * (level - upper), false);
    }
    const LevelForm form(structure_, scalings_.data(), level);
    const LevelForm claimed(structure_, scalings_.data(), claimed_level());
    if (!form.holds(m)) return false;

    const std::vector<Stretch> stretches =
        find_stretches(axis_, form, claimed, omega, options_.low, options_.high);
    if (options_.on_progress) options_.on_progress();
    bool has_trial = false;
    for (const Stretch& stretch : stretches) {
      cover_.add(stretch, peak_.scalings.size());
      has_trial |= stretch.low <= omega && omega <= stretch.high;
    }
    peak_.scalings.push_back(scalings_);
    peak_.upper = std::max(peak_.upper, claimed_level());
    return has_trial;
  }

  Peak finish() {
    peak_.omega = best_.omega;
    const double justified =
        std::max(highest_tight_ * (1 + 0.05 * options_.tolerance), options_.least_level);
    peak_.converged = margin_ == options_.tolerance && best_.upper <= justified;
    peak_.pieces = cover_.pieces(axis_);
    return std::move(peak_);
  }

  Peak zero_peak() {
    set_unit_scalings(structure_, scalings_.data());
    return {0, options_.low, true, {{options_.low, options_.high, 0}}, {scalings_}, {}};
  }

  Axis& axis_;
  const Structure& structure_;
  const PeakOptions& options_;
  const bool is_scout_;
  BoundSolver solver_;
  Cover cover_;
  Peak peak_;
  Sample best_{0, 0, 0}, last_{0, 0, 0};
  double margin_;                                 // of the level over the best bound
  double highest_tight_ = 0;                      // of the bounds that met their tolerance
  double scale_ = 0;                              // the largest entry of M at the seeds
  double rough_peak_ = 0;                         // the largest rough size at the seeds
  std::vector<std::pair<double, double>> seeds_;  // rough sizes and frequencies, largest last
  std::vector<Complex> gradient_;
  std::vector<double> scalings_;
};

}  // namespace

Peak find_peak(Axis& axis, const Structure& structure, const PeakOptions& options) {
  return PeakSearch(axis, structure, options, false).run();
}

}  // namespace mukit
