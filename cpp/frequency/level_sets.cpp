#include "frequency/level_sets.hpp"

#include <algorithm>
#include <cmath>

#include "bounds/bound_solver.hpp"
#include "frequency/climb.hpp"
#include "frequency/cover.hpp"
#include "frequency/rough_size.hpp"

namespace mukit {
namespace {

// By then the curve is flat, or has a spike, and sloped scalings are the quicker way.
constexpr int kMaxEigenproblems = 200;
// A bound this far under the level is not worth improving.
constexpr double kComfortable = 0.7;
// The best scalings are often extreme. Ones that use up this share of the slack hold further.
constexpr double kUsedSlack = 0.3;

class LevelSetSearch {
 public:
  LevelSetSearch(Axis& axis, const Structure& structure, const PeakOptions& options)
      : axis_(axis),
        structure_(structure),
        options_(options),
        solver_(structure),
        cover_(options.low, options.high),
        gradient_(structure.rows * structure.cols),
        scalings_(structure.scalings_size) {}

  Proposal run() {
    // Real μ can jump at the ends, where M is real.
    best_ = solve(options_.low, 0);
    const Sample last = solve(options_.high, 0);
    if (last.value > best_.value) best_ = last;
    for (const double hint : options_.hints) explore(std::clamp(hint, options_.low, options_.high));
    explore(highest_resonance());
    double omega = best_.omega;
    for (int count = 0; count < kMaxEigenproblems && std::isfinite(best_.value); ++count) {
      if (!(base() > 0 && strike_out_around(omega)) || cover_.is_complete()) break;
      omega = explore(cover_.next_frequency(axis_));
    }
    for (const Piece& piece : cover_.pieces(axis_)) {
      const std::vector<double>& scalings = struck_[piece.scalings];
      proposal_.segments.push_back({piece.low, piece.high, scalings, scalings});
    }
    return std::move(proposal_);
  }

 private:
  double base() const {
    return std::max(best_.value, options_.least_level / (1 + options_.tolerance));
  }

  // The sooner the level is final, the further each piece reaches.
  double highest_resonance() {
    std::vector<double> omega{axis_.between(options_.low, options_.high)};
    for (const double resonance : axis_.resonances()) {
      if (options_.low < resonance && resonance < options_.high) omega.push_back(resonance);
    }
    std::vector<double> sizes;
    for (const Eigen::MatrixXcd& m : axis_.at(omega)) {
      const BlockSizes own(structure_, [&](Index i, Index j) { return std::abs(m(i, j)); });
      sizes.push_back(rough_root(own, own));
    }
    return omega[std::max_element(sizes.begin(), sizes.end()) - sizes.begin()];
  }

  // Sets scalings_, and perhaps gradient_.
  Bounds find_scalings(double omega, const Eigen::MatrixXcd& m, double stop_below,
                       bool with_gradient) {
    BoundOptions options = options_for_peak(options_.tolerance, axis_.noise(omega));
    options.gradient = with_gradient, options.stop_below = stop_below;
    Bounds bounds{scalings_.data(), nullptr, gradient_.data()};
    const Eigen::MatrixXcd transposed = m.transpose();
    const Complex* rows = transposed.data();
    solver_.solve(&rows, 1, options, &bounds);
    return bounds;
  }

  Sample solve(double omega, double stop_below) {
    const auto [m, derivative] = axis_.with_derivative(omega);
    const Bounds bounds = find_scalings(omega, m, stop_below, true);
    last_ = {omega, bounds.upper, 0};
    for (Index k = 0; k < m.size(); ++k) {
      last_.slope += (std::conj(gradient_[k]) * derivative(k / m.cols(), k % m.cols())).real();
    }
    proposal_.history.push_back({omega, bounds.upper, bounds.converged});
    if (options_.on_progress) options_.on_progress(1, 0, std::max(best_.value, bounds.upper));
    return last_;
  }

  // Solves at a frequency and, from a new high, climbs. Returns where it ends.
  double explore(double omega) {
    if (std::isinf(best_.value)) return omega;
    const Sample sample = solve(omega, kComfortable * base());
    if (sample.value <= base()) return omega;
    best_ = sample;
    if (const Stretch* gap = cover_.gap_at(omega)) {
      const auto curve = [&](double at) { return solve(at, 0); };
      const double tolerance = kClimbShare * options_.tolerance;
      best_ = climb(axis_, {best_}, gap->low, gap->high, tolerance, curve).best;
    }
    return best_.omega;
  }

  // False if no interval around the frequency was found.
  bool strike_out_around(double omega) {
    const double level = base() * (1 + kProposedShare * options_.tolerance);
    const Eigen::MatrixXcd m = axis_.at(omega);
    const double upper = omega == best_.omega ? best_.value : last_.value;
    if (last_.omega != omega || upper > kComfortable * base()) {
      find_scalings(omega, m, upper + kUsedSlack * (level - upper), false);
    }
    const LevelForm form(structure_, scalings_.data(), level);
    if (!form.holds(m)) return false;
    bool has_omega = false;
    for (const Stretch& stretch : find_stretches(axis_, form, omega, options_.low, options_.high)) {
      cover_.add(stretch, struck_.size());
      has_omega |= stretch.contains(omega);
    }
    struck_.push_back(scalings_);
    return has_omega;
  }

  Axis& axis_;
  const Structure& structure_;
  const PeakOptions& options_;
  BoundSolver solver_;
  Cover cover_;
  Proposal proposal_;
  Sample best_{0, 0, 0}, last_{0, 0, 0};
  std::vector<Complex> gradient_;
  std::vector<double> scalings_;
  std::vector<std::vector<double>> struck_;  // the scalings of the cover's pieces
};

}  // namespace

Proposal propose_by_level_sets(Axis& axis, const Structure& structure, const PeakOptions& options) {
  return LevelSetSearch(axis, structure, options).run();
}

}  // namespace mukit
