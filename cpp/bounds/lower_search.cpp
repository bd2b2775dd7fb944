#include "bounds/lower_search.hpp"

#include <algorithm>

namespace mukit::lower {
namespace {

// Starts come in groups of one kind. The size is a multiple of every lane count.
constexpr int kGroup = 8;
// One group in so many goes through the pairs of scalars, which cost about as much as two climbs.
constexpr int kPairPeriod = 8;
constexpr int kClimbSteps = 30;
// Within this relative gap the bounds may well meet, which is worth a long climb.
constexpr double kNarrowGap = 2e-3;
constexpr int kClimbStepsInNarrowGap = 300;
// Beyond this one a much better perturbation may exist, which is worth more starts.
constexpr double kWideGap = 0.1;
// Other pairs wait for this gap. Repeated blocks can cost more than all other starts, and a complex
// block makes pairs needless unless it is too weak to turn λ.
constexpr double kVeryWideGap = 0.5;
constexpr int kStartsWithAllPairs = 4;
// A lane is given up if this many steps at its present slope would not catch the leader.
constexpr double kCatchUpSteps = 30;
constexpr int kSettleSteps = 30;
// A bound further above the upper bound than this is an artefact of rounding.
constexpr double kLargestExcess = 5e-10;
// A smaller relative gain is not worth a check.
constexpr double kLeastGain = 1e-9;

bool is_all_real(const Structure& structure) {
  return std::all_of(structure.blocks.begin(), structure.blocks.end(),
                     [](const Block& b) { return b.is_real(); });
}

// Real blocks bring local maxima. Without a complex block to turn λ, the perturbations that make it
// real also fall into separate pieces, each of which needs a start of its own.
StartCounts count_starts(const Structure& structure) {
  const auto& blocks = structure.blocks;
  const auto is_real = [](const Block& b) { return b.is_real(); };
  const Index rank = perturbation_rank(structure);
  // Every step is a factorisation of this order, and more would outweigh the upper bound.
  if (rank > 160) return {2 * kGroup, 2 * kGroup};
  if (std::none_of(blocks.begin(), blocks.end(), is_real)) return {2 * kGroup, 4 * kGroup};
  if (rank > 48 || !is_all_real(structure)) {
    return {3 * kGroup, 6 * kGroup};
  }
  return {12 * kGroup, 32 * kGroup};
}

double largest_lane(Lanes x) {
  double largest = 0;
  for (int lane = 0; lane < kLanes; ++lane) largest = larger(x[lane], largest);
  return largest;
}

double frobenius_norm(const Complex* m, Index size) {
  double sum = 0;
  for (Index i = 0; i < size; ++i) sum += std::norm(m[i]);
  return std::sqrt(sum);
}

}  // namespace

Search::Search(const Structure& structure)
    : structure_(structure),
      start_counts_(count_starts(structure)),
      starts_(structure_),
      ascent_(structure_),
      pairs_(structure_),
      starts_at_scalar_pairs_(is_all_real(structure) && pairs_.has(Pairs::of_scalars)),
      candidate_(structure_),
      best_delta_(structure.delta_size),
      best_point_(structure) {}

double Search::run(const LowerBoundStart& problem, double target) {
  problem_ = problem, target_ = target, best_ = 0;
  level_ = problem.upper < kInfinity ? problem.upper
                                     : frobenius_norm(problem.m, structure_.rows * structure_.cols);
  starts_.reset(problem, level_);
  if (starts_at_scalar_pairs_ && structure_.blocks.size() == 2) {
    // Their closed form is the whole answer, unless M is real.
    for (Number& delta : ascent_.point().delta) delta = {};
    begin_at_pairs(Pairs::of_scalars, all(level_));
  }
  for (int start = 0; is_worth_starting(start); start += kLanes) {
    begin_in_group(start / kGroup);
    climb();
    settle();
  }
  for (int start = 0; is_worth_all_pairs(start); start += kLanes) {
    starts_.draw_from_dual(1, ascent_.point());
    begin_at_pairs(Pairs::all, starts_.draw_guesses(best_));
    climb();
    settle();
  }
  return best_;
}

double Search::polish(const Complex* m, const Complex* packed_delta, double bound, double upper) {
  problem_ = {m, nullptr, nullptr, upper}, target_ = upper, best_ = 0;
  starts_.start_at(packed_delta, bound, ascent_.point());
  ascent_.begin(m, all(bound));
  settle();
  climb();
  settle();
  return best_;
}

bool Search::is_worth_starting(int start) const {
  if (best_ >= target_ || (problem_.quick && start >= kGroup)) return false;
  const bool gap_is_wide = best_ < (1 - kWideGap) * target_;
  return start < (gap_is_wide ? start_counts_.in_wide_gap : start_counts_.usual);
}

bool Search::is_worth_all_pairs(int start) const {
  const bool is_new =
      starts_at_scalar_pairs_ ? pairs_.has_repeated_pairs() : pairs_.has(Pairs::all);
  return is_new && !problem_.quick && start < kStartsWithAllPairs &&
         best_ < (1 - kVeryWideGap) * target_;
}

// The first group trusts the dual. Later ones take turns to vary the best Q and to look elsewhere.
void Search::begin_in_group(int group) {
  if (group % 2 == 1 && best_ > 0) {
    starts_.draw_near(best_point_, best_lane_, ascent_.point());
  } else {
    starts_.draw_from_dual(group == 0 ? 0 : 1, ascent_.point());
  }
  // One Q has many eigenvalues, and the largest may never become real.
  const Lanes guesses = group < 2 ? all(level_) : starts_.draw_guesses(best_);
  if (starts_at_scalar_pairs_ && group % kPairPeriod == 1) {
    begin_at_pairs(Pairs::of_scalars, guesses);
  } else {
    ascent_.begin(problem_.m, guesses);
  }
}

// The points are checked at once, since a climb may lose a narrow place.
void Search::begin_at_pairs(Pairs pairs, Lanes guesses) {
  // The climb may make up for a point that is a little under the best.
  const double useful = (1 - kWideGap) * best_;
  const Lanes bounds = pairs_.run(problem_.m, useful, level_, pairs, ascent_.point());
  ascent_.begin(problem_.m, bounds > 0 ? bounds : guesses);
  if (any(bounds > 0)) settle();
}

// Climbs until one lane reaches the target, or no lane has much to gain over the leader.
void Search::climb() {
  for (int step = 0; step < kClimbStepsInNarrowGap; ++step) {
    const Lanes value = ascent_.value(), misfit = ascent_.misfit(), slope = ascent_.slope();
    if (any(value * (1 - 10 * misfit) >= target_ && misfit < 1e-6)) return;
    const double leader = std::max(best_, largest_lane(misfit < 1e-3 ? value : Lanes{}));
    // The narrower the gap to the target, the more digits are worth having.
    const double gap = std::clamp(1 - leader / target_, 1e-9, 1e-2);
    const auto rising = slope > 2e-3 * gap && value * (1 + kCatchUpSteps * slope) > leader;
    if (!any(rising) || (step >= kClimbSteps && gap > kNarrowGap)) return;
    ascent_.climb();
  }
}

// Makes λ real in the lanes that may beat the best bound, and checks them.
void Search::settle() {
  Lanes last_misfit = all(kInfinity);
  Mask<Lanes> hopeful = last_misfit > 0;
  for (int step = 0; step < kSettleSteps; ++step) {
    const Lanes value = ascent_.point().eigenvalue.re, misfit = ascent_.misfit();
    keep_highest_that_passes(hopeful && misfit < 1e-8 ? value : Lanes{});
    hopeful = hopeful && value > best_ * (1 + kLeastGain);
    // The first steps may have to find out which parameters are free to move.
    if (step >= 3) hopeful = hopeful && misfit < 0.8 * last_misfit;
    if (best_ >= target_ || !any(hopeful)) return;
    last_misfit = misfit;
    ascent_.settle();
  }
}

void Search::keep_highest_that_passes(Lanes values) {
  for (int tries = 0; tries < kLanes; ++tries) {
    const double highest = largest_lane(values);
    if (highest <= best_ * (1 + kLeastGain)) return;
    int lane = 0;
    while (values[lane] != highest) ++lane;
    if (keep_if_passes(lane)) return;
    values[lane] = 0;
  }
}

bool Search::keep_if_passes(int lane) {
  const double bound = candidate_.extract(ascent_.point(), lane);
  const bool plausible = bound > best_ && bound < problem_.upper * (1 + kLargestExcess);
  if (!plausible || !candidate_.makes_singular(problem_.m)) return false;
  best_ = bound;
  best_delta_ = candidate_.packed_delta();
  best_point_ = ascent_.point();
  best_lane_ = lane;
  return true;
}

}  // namespace mukit::lower
