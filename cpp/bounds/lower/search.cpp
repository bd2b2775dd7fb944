#include "bounds/lower/search.hpp"

#include <algorithm>

namespace mukit::lower {
namespace {

// These are empirical. They change which perturbation is found, and candidate.hpp checks it.
//
// Starts come in groups of one kind. The size is a multiple of every lane count.
constexpr int kGroup = 8;
// Every step is a factorisation of the order of Q's rank. Over these ranks it gets fewer starts,
// and the fewest, or it would outweigh the upper bound.
constexpr Index kCostlyRank = 48, kVeryCostlyRank = 160;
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
// Or if its slope is under this share of the gap. One that may set the bound goes on for longer.
constexpr double kLeastSlope = 2e-3;
constexpr double kLeastSlopeAhead = 5e-4;
// For that, the gap counts as lying between these.
constexpr double kLeastGap = 1e-9, kMostGap = 1e-2;
// Under this misfit a lane's value is accurate enough to judge the others by.
constexpr double kTrustedMisfit = 1e-3;
// Under this one it has arrived, if it reaches the target with this many misfits to spare.
constexpr double kArrivedMisfit = 1e-6, kSpareMisfits = 10;
// Over this one its value says nothing. In a wide gap such a lane gets a few steps before it is
// judged.
constexpr double kWildMisfit = 0.1;
constexpr int kStepsToBecomeReal = 8;
// A squared distance in Q. Distinct summits mostly differ by a good part of some block's range,
// whose square is 4.
constexpr double kSameSummit = 0.2;
// In a wide gap the points with a real λ often fall into pieces, which can lie side by side.
constexpr double kSameSummitInWideGap = 0.02;
// The first steps that settle a point may have to find out which parameters are free to move. Later
// ones must leave no more than this share of the misfit. Under the last, it is checked.
constexpr int kSettleSteps = 30, kFreeSettleSteps = 3;
constexpr double kSettleRate = 0.8, kSettledMisfit = 1e-8;
// A bound further above the upper bound than this is an artefact of rounding.
constexpr double kLargestExcess = 5e-10;
// A smaller relative gain is not worth a check.
constexpr double kLeastGain = 1e-9;

Mask<Lanes> every_lane() { return ~Mask<Lanes>{}; }

// Real blocks bring local maxima. Without a complex block to turn λ, the perturbations that make it
// real also fall into separate pieces, each of which needs a start of its own.
StartCounts count_starts(const Structure& structure) {
  const Index rank = perturbation_rank(structure);
  if (rank > kVeryCostlyRank) return {2 * kGroup, 2 * kGroup};
  if (!structure.has_real()) return {2 * kGroup, 4 * kGroup};
  if (rank > kCostlyRank || !structure.is_all_real()) return {3 * kGroup, 8 * kGroup};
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
      starts_at_scalar_pairs_(structure.is_all_real() && pairs_.has(Pairs::of_scalars)),
      candidate_(structure_),
      best_delta_(structure.delta_size),
      best_point_(structure),
      queue_(structure),
      parked_(structure) {}

double Search::run(const LowerBoundStart& problem, double target) {
  reset(problem, target);
  level_ = problem.upper < kInfinity ? problem.upper
                                     : frobenius_norm(problem.m, structure_.rows * structure_.cols);
  starts_.reset(problem, level_);
  if (starts_at_scalar_pairs_ && structure_.blocks.size() == 2) {
    // Their closed form is the whole answer, unless M is real.
    for (Number& delta : queue_.delta) delta = {};
    move_starts_to_pairs(Pairs::of_scalars, all(level_));
    waiting_ = 0;
  }
  climb();
  for (int start = 0; is_worth_all_pairs(start); start += kLanes) {
    starts_.draw_from_dual(1, queue_);
    move_starts_to_pairs(Pairs::all, starts_.draw_guesses(best_));
    climb();
  }
  return best_;
}

double Search::polish(const Complex* m, const Complex* packed_delta, double bound, double upper) {
  reset({m, nullptr, nullptr, upper}, upper);
  starts_.start_at(packed_delta, bound, queue_);
  locate_starts(all(bound));
  settle(queue_, every_lane());
  climb();
  return best_;
}

void Search::reset(const LowerBoundStart& problem, double target) {
  problem_ = problem, target_ = target, best_ = 0;
  best_is_summit_ = false;
  waiting_ = drawn_ = 0;
}

// Without a dual there is only the start that was given.
bool Search::is_worth_starting() const {
  if (!problem_.dual || best_ >= target_ || (problem_.quick && drawn_ >= kGroup)) return false;
  return drawn_ < (gap_is_wide() ? start_counts_.in_wide_gap : start_counts_.usual);
}

bool Search::gap_is_wide() const { return best_ < (1 - kWideGap) * target_; }

bool Search::is_worth_all_pairs(int start) const {
  const bool is_new =
      starts_at_scalar_pairs_ ? pairs_.has_repeated_pairs() : pairs_.has(Pairs::all);
  return is_new && !problem_.quick && start < kStartsWithAllPairs &&
         best_ < (1 - kVeryWideGap) * target_;
}

// The first group trusts the dual. Later ones take turns to vary the best Q and to look elsewhere.
void Search::draw_starts() {
  const int group = drawn_ / kGroup;
  drawn_ += kLanes;
  if (group % 2 == 1 && best_ > 0) {
    starts_.draw_near(best_point_, queue_);
  } else {
    starts_.draw_from_dual(group == 0 ? 0 : 1, queue_);
  }
  // One Q has many eigenvalues, and the largest may never become real.
  const Lanes guesses = group < 2 ? all(level_) : starts_.draw_guesses(best_);
  if (starts_at_scalar_pairs_ && group % kPairPeriod == 1) {
    move_starts_to_pairs(Pairs::of_scalars, guesses);
  } else {
    locate_starts(guesses);
  }
}

void Search::locate_starts(Lanes guesses) {
  ascent_.locate(problem_.m, guesses, queue_);
  waiting_ = kLanes;
}

// The points are checked at once, since a climb may lose a narrow place.
void Search::move_starts_to_pairs(Pairs pairs, Lanes guesses) {
  // The climb may make up for a point that is a little under the best.
  const double useful = (1 - kWideGap) * best_;
  const Lanes bounds = pairs_.run(problem_.m, useful, level_, pairs, queue_);
  locate_starts(bounds > 0 ? bounds : guesses);
  if (any(bounds > 0)) settle(queue_, every_lane());
}

// Climbs from every start that is worth making. A lane takes the next start as soon as it is free.
// Each round ends a start or makes a step, and both are limited.
void Search::climb() {
  busy_ = Mask<Lanes>{};
  for (fill_idle_lanes(); any(busy_) && best_ < target_; fill_idle_lanes()) {
    const Mask<Lanes> finished = finish_lanes();
    busy_ = busy_ && !finished;
    if (any(finished)) continue;
    ascent_.climb();
    steps_ += 1;
  }
}

void Search::fill_idle_lanes() {
  for (int lane = 0; lane < kLanes && best_ < target_; ++lane) {
    if (busy_[lane]) continue;
    if (waiting_ == 0 && is_worth_starting()) draw_starts();
    if (waiting_ == 0) return;
    ascent_.begin(lane, queue_, kLanes - waiting_--);
    busy_[lane] = -1, steps_[lane] = 0;
  }
}

// Returns the lanes that have no more to give, after checking those that beat the best bound.
Mask<Lanes> Search::finish_lanes() {
  const Lanes value = ascent_.value(), misfit = ascent_.misfit(), slope = ascent_.slope();
  const Lanes trusted = busy_ && misfit < kTrustedMisfit ? value : Lanes{};
  const double leader = std::max(best_, largest_lane(trusted));
  // The narrower the gap to the target, the more digits are worth having.
  const double gap = std::clamp(1 - leader / target_, kLeastGap, kMostGap);
  const Lanes least_slope = gap * (value > best_ ? all(kLeastSlopeAhead) : all(kLeastSlope));
  const int limit = gap > kNarrowGap ? kClimbSteps : kClimbStepsInNarrowGap;
  const int grace = best_ > 0 && gap_is_wide() ? kStepsToBecomeReal : 0;

  const auto arrived =
      busy_ && value * (1 - kSpareMisfits * misfit) >= target_ && misfit < kArrivedMisfit;
  const auto may_lead = value * (1 + kCatchUpSteps * slope) > leader ||
                        (misfit > kWildMisfit && steps_ < double(grace));
  const auto promising = slope > least_slope && may_lead && !arrived;
  const auto rising = promising && steps_ < double(limit);
  const auto ahead = busy_ && !rising && ascent_.point().eigenvalue.re > best_ * (1 + kLeastGain);
  auto finished = busy_ && !rising && !ahead;

  // A lane that is ahead waits for any higher one, so that they are settled together.
  const bool must_wait =
      largest_lane(rising ? trusted : Lanes{}) > largest_lane(ahead ? value : Lanes{});
  if (any(arrived) || (any(ahead) && !must_wait)) {
    const double before = best_;
    settle(ascent_.point(), ahead);
    if (best_ > before) best_is_summit_ = !any(ahead && promising);
    finished = busy_ && !rising;
  }
  if (!best_is_summit_ || best_ >= target_) return finished;
  // Most starts lead to the same summit, and need not go all the way again.
  const double near = gap_is_wide() ? kSameSummitInWideGap : kSameSummit;
  const auto is_near = squared_distance(structure_, ascent_.point(), best_point_) < near;
  return finished || (busy_ && is_near && value < best_ * (1 + kLeastSlope * gap));
}

// Makes λ real in those `hopeful` lanes of a copy that may beat the best bound, and checks them.
void Search::settle(const Point& point, Mask<Lanes> hopeful) {
  parked_ = point;
  std::swap(parked_, ascent_.point());
  Lanes last_misfit = all(kInfinity);
  for (int step = 0; step < kSettleSteps; ++step) {
    const Lanes value = ascent_.point().eigenvalue.re, misfit = ascent_.misfit();
    keep_highest_that_passes(hopeful && misfit < kSettledMisfit ? value : Lanes{});
    hopeful = hopeful && value > best_ * (1 + kLeastGain);
    if (step >= kFreeSettleSteps) hopeful = hopeful && misfit < kSettleRate * last_misfit;
    if (best_ >= target_ || !any(hopeful)) break;
    last_misfit = misfit;
    ascent_.settle();
  }
  std::swap(parked_, ascent_.point());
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
  best_ = bound, best_is_summit_ = false;
  best_delta_ = candidate_.packed_delta();
  for (int copy = 0; copy < kLanes; ++copy) best_point_.take(copy, ascent_.point(), lane);
  return true;
}

}  // namespace mukit::lower
