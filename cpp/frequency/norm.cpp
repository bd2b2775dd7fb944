#include "frequency/norm.hpp"

#include <algorithm>
#include <cmath>

#include "frequency/climb.hpp"
#include "frequency/hamiltonian.hpp"
#include "frequency/segments.hpp"
#include "linalg/dense.hpp"
#include "linalg/powers_of_two.hpp"

namespace mukit {
namespace {

// Each level lies over a new local maximum, so a few are the rule.
constexpr int kMaxLevels = 100;
// Eigenproblems for one level. Each resolves about nine decades of the axis.
constexpr int kMaxAnchors = 8;
// The form must hold by this much at an end of the open band for that to be a good anchor.
constexpr double kAnchorMargin = 1e-3;
// A zero within this share of the distance to the nearest pole may be two crossings that rounding
// has pushed off the axis.
constexpr double kNearAxis = 0.3;
// A close second may have the higher top, and a climb costs far less than an eigenproblem. So some
// of the highest samples are climbed from, if they are this near the highest and the last level.
constexpr std::size_t kMostClimbs = 3;
constexpr double kCloseSecond = 0.95, kNearLevel = 1e-3;
// The grid of an unresolved band: its step, in distances to the nearest pole, and how far it goes
// past the fastest.
constexpr double kGridStep = 0.05, kFarPastPoles = 1e4;
// What the prover may spend on that band. It is empirical, and decides only the status.
constexpr Index kMostClaims = 4000;

// With a `rate` for m, its own rate too. LargestSingularValue is quicker, but may end 1e-13 over a
// double value, which is more than the least tolerance here.
Sample largest_singular_value(const Eigen::MatrixXcd& m, const Eigen::MatrixXcd& rate = {}) {
  int top = -1000;
  for (Index k = 0; k < m.size(); ++k) top = std::max(top, exponent_of(m.data()[k]));
  const auto upright = [&](const Eigen::MatrixXcd& x) -> Eigen::MatrixXcd {
    if (x.rows() < x.cols()) return x.adjoint() * shifted(1.0, -top);
    return x * shifted(1.0, -top);
  };
  const Eigen::MatrixXcd n = upright(m);
  Eigen::MatrixXcd gram = times(n.adjoint(), n);
  const Index last = gram.rows() - 1;
  const double value = std::sqrt(dense::eigenvalues(gram, rate.size() > 0)[last]);
  if (rate.size() == 0 || value == 0) return {0, shifted(value, top), 0};
  const Eigen::MatrixXcd v = gram.col(last);
  const double slope = times(times(n, v).adjoint(), times(upright(rate), v))(0, 0).real() / value;
  return {0, shifted(value, top), shifted(slope, top)};
}

class GainSearch {
 public:
  GainSearch(Axis& axis, double tolerance) : axis_(axis), tolerance_(tolerance) {}

  Gain run() {
    std::vector<double> seeds = axis_.resonances();
    seeds.insert(seeds.end(), {0, axis_.between(0, axis_.top()), axis_.top()});
    climb_from_best_of(seeds);
    if (best_.value == 0 && axis_.is_zero(0, axis_.top())) return best_;
    for (int round = 0; round < kMaxLevels; ++round) {
      const double level = std::max(best_.value * (1 + tolerance_), 1e-300);
      climb_from_best_of(suspects(level));
      if (best_.value > level) continue;
      const bool is_sure = unresolved_low_ >= unresolved_high_ || proves_unresolved(level);
      return {best_.value, best_.omega, is_sure ? GainStatus::converged : GainStatus::sampled};
    }
    return {best_.value, best_.omega, GainStatus::level_limit};
  }

 private:
  std::vector<Gain> measure(const std::vector<double>& omega) {
    const std::vector<Eigen::MatrixXcd> m = axis_.at(omega);
    std::vector<Gain> gains;
    for (std::size_t k = 0; k < m.size(); ++k) {
      gains.push_back({largest_singular_value(m[k]).value, omega[k]});
      if (gains[k].value > best_.value) best_ = gains[k];
      if (gains[k].value < least_.value) least_ = gains[k];
    }
    return gains;
  }

  void climb_from_best_of(const std::vector<double>& omega) {
    const double before = best_.value;
    std::vector<Gain> gains = measure(omega);
    std::sort(gains.begin(), gains.end(), [](Gain a, Gain b) { return a.value > b.value; });
    for (std::size_t k = 0; k < std::min<std::size_t>(gains.size(), kMostClimbs); ++k) {
      const double least = std::max(before * (1 - kNearLevel), kCloseSecond * gains[0].value);
      if (gains[k].value > least) climb_from(gains[k].omega);
    }
  }

  void climb_from(double omega) {
    const auto sample = [&](double at) {
      const auto [m, rate] = axis_.with_derivative(at);
      Sample found = largest_singular_value(m, rate);
      found.omega = at;
      return found;
    };
    const Sample top =
        climb(axis_, {sample(omega)}, 0, axis_.top(), kClimbShare * tolerance_, sample).best;
    if (top.value > best_.value) best_ = {top.value, top.omega};
  }

  // Frequencies among which is one above the level, if there is any.
  std::vector<double> suspects(double level) {
    const LevelForm form(axis_.system().outputs(), axis_.system().inputs(), level);
    std::vector<double> cuts{0, axis_.top()};
    // One eigenproblem cannot resolve a very stiff system, and leaves some of the axis to the next.
    double low = 0, high = axis_.top();
    for (int round = 0; round < kMaxAnchors && low < high; ++round) {
      const double anchor = choose_anchor(form, low, high, round);
      const Zeros found = find_zeros(axis_, form, anchor, true);
      for (const Zero& zero : found.zeros) {
        if (zero.is_crossing || zero.distance < kNearAxis * axis_.smoothness(zero.omega)) {
          cuts.push_back(zero.omega);
        }
      }
      if (found.trusted_low <= low) low = std::max(low, found.trusted_high);
      if (found.trusted_high >= high) high = std::min(high, found.trusted_low);
    }
    unresolved_low_ = low, unresolved_high_ = high;
    if (low < high) add_fine_grid(low, high, cuts);
    std::sort(cuts.begin(), cuts.end());
    for (std::size_t k = 1, count = cuts.size(); k < count; ++k) {
      cuts.push_back(axis_.between(cuts[k - 1], cuts[k]));
    }
    return cuts;
  }

  // Where no eigenproblem could be trusted: steps so short that the response is smooth over each.
  void add_fine_grid(double low, double high, std::vector<double>& omega) const {
    high = std::min(high, kFarPastPoles * axis_.between(low, kInfinity));
    for (double next = low; next < high;) {
      omega.push_back(next);
      next += std::max(kGridStep * axis_.smoothness(next), 4 * kEpsilon * next + 1e-300);
    }
  }

  // A crossing moves by the error of the gain over its slope, so no eigenproblem can place those of
  // a curve that is flat just under the level. The prover of peaks needs no crossings.
  bool proves_unresolved(double level) const {
    Modes modes(axis_.system());
    modes.refine_fully();
    if (!modes.is_valid()) return false;
    const Structure one_block(
        {{BlockKind::full, axis_.system().outputs(), axis_.system().inputs()}});
    Prover prover(modes, one_block);
    const std::vector<Segment> band{{unresolved_low_, unresolved_high_, {1.0}, {1.0}}};
    return prove_constant_parts(modes, prover, band, level, nullptr, kMostClaims).is_whole;
  }

  // An anchor well under the level keeps the Hamiltonian small.
  double choose_anchor(const LevelForm& form, double low, double high, int round) {
    for (const double end : {high, low}) {
      const bool is_fresh = round == 0 || end != last_anchor_;
      if (is_fresh && (end == 0 || end == axis_.top() || round > 1) &&
          form.holds(axis_.at(end), kAnchorMargin)) {
        return last_anchor_ = end;
      }
    }
    if (round == 0) return last_anchor_ = least_.omega;
    return last_anchor_ = round % 2 == 1 ? low : high;
  }

  Axis& axis_;
  double tolerance_, last_anchor_ = 0;
  double unresolved_low_ = 0, unresolved_high_ = 0;  // the band that the last level left to a grid
  Gain best_{0, 0}, least_{kInfinity, 0};
};

}  // namespace

Gain find_largest_gain(Axis& axis, double tolerance) { return GainSearch(axis, tolerance).run(); }

}  // namespace mukit
