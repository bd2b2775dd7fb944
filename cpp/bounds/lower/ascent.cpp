#include "bounds/lower/ascent.hpp"

#include <utility>

namespace mukit::lower {
namespace {

// These are empirical. They change which perturbation is found, and candidate.hpp checks it.
//
// Lengths of a step, where a block's range has the radius 1, and the factors between two steps.
constexpr double kFirstStep = 0.5, kShortestStep = 1e-4, kLongestStep = 30;
constexpr double kLeastStretch = 0.2, kMostStretch = 3;
// A relative loss that is only rounding.
constexpr double kRoundingLoss = 1e-14;
// In units of the reciprocal of the phase authority. It is reached where no step makes λ real.
constexpr double kLargestMultiplier = 10;
constexpr int kMultiplierIterations = 16;
// The first of those iterations may move it this far, in the same units.
constexpr double kFirstRadius = 0.25;
// A climb may leave these shares of arg λ and of the step's gain, since curvature does so too and
// the next step takes it up. A step that settles leaves the last.
constexpr double kAngleLeft = 0.1, kGainLeft = 0.05, kAngleLeftToSettle = 1e-4;
// How much an unforeseen change of arg λ counts against a step.
constexpr double kDriftPenalty = 3;
// A climb needs only a direction from the eigenvectors, but the check needs them to rounding.
constexpr int kSolvesToClimb = 1;
constexpr int kSolvesToSettle = 2;

// arg z to second order, and increasing on the right half plane.
Lanes angle_of(const Number& z) { return 2 * z.im / (modulus(z) + z.re); }

}  // namespace

Ascent::Ascent(const Structure& structure)
    : structure_(structure),
      phase_is_free_(!structure.has_scaled_real()),
      tracker_(structure),
      isometries_(structure),
      point_(structure),
      trial_(structure),
      sensitivities_(structure.blocks.size()) {}

void Ascent::locate(const Complex* m, Lanes guess, Point& starts) {
  m_ = m;
  tracker_.find(m, guess, starts);
}

void Ascent::begin(int lane, const Point& starts, int start) {
  point_.take(lane, starts, start);
  set_lane(step_, lane, kFirstStep);
  set_lane(multiplier_, lane, 0);
  set_lane(slope_, lane, 1);
}

Lanes Ascent::value() const {
  const Lanes angle = angle_of(point_.eigenvalue);
  return point_.eigenvalue.re * (1 + smaller(multiplier_ * angle, Lanes{}));
}

Lanes Ascent::misfit() const { return magnitude(angle_of(point_.eigenvalue)) + point_.correction; }

void Ascent::climb() {
  const Number vector_change = linearise(step_);
  Lanes authority = all(1.0), turn{};
  if (phase_is_free_) {
    move_scalars(step_, turn);
  } else {
    authority = phase_authority();
    turn = move_scalars_to_cancel(angle_of(point_.eigenvalue) + vector_change.im, step_,
                                  step_ * multiplier_, step_ * kLargestMultiplier / authority,
                                  authority);
  }
  multiplier_ = turn / step_;
  const Number scalar_change = predict_scalar_change();
  const Number predicted = vector_change + scalar_change;
  evaluate_trial(predicted, kSolvesToClimb);

  // Judging the step by the Lagrangian does not punish it for the curvature of the constraint.
  const Number lagrangian{all(1.0), multiplier_};
  const Number &from = point_.eigenvalue, &to = trial_.eigenvalue;
  Number error = predicted - all(2.0) * (to - from) * inverse(to + from);
  if (phase_is_free_) error.im = Lanes{};
  const Lanes gain = dot(lagrangian, scalar_change) + magnitude(dot(lagrangian, vector_change));
  const Lanes drift = error.im / authority;
  const Lanes loss = dot(lagrangian, error) + kDriftPenalty * drift * drift;
  // A loss within the error of λ itself says nothing.
  const auto accepted = loss < gain + point_.correction + kRoundingLoss;
  std::swap(point_, trial_);
  if (any(!accepted)) point_.take(!accepted, trial_);

  slope_ = gain / smaller(step_, all(1.0));
  // A parabola through the gain and the loss peaks at this multiple of the step.
  const Lanes stretch = loss <= 0 ? all(kInfinity) : gain / (2 * loss);
  step_ *= clamp(stretch, all(kLeastStretch), all(kMostStretch));
  step_ = clamp(step_, all(kShortestStep), all(kLongestStep));
}

void Ascent::settle() {
  const Lanes none{};
  linearise(none);
  if (phase_is_free_) {
    move_scalars(none, none);
  } else {
    const Lanes authority = phase_authority();
    move_scalars_to_cancel(angle_of(point_.eigenvalue), none, none, 1 / authority, authority);
  }
  evaluate_trial(predict_scalar_change(), kSolvesToSettle);
  std::swap(point_, trial_);
}

// Moves the vectors of the trial's full blocks uphill, and finds the sensitivities that hold then.
// Returns the change of log λ that the move predicts.
MUKIT_INLINE Number Ascent::linearise(Lanes reach) {
  const Number inverse_eigenvalue = inverse(point_.eigenvalue);
  const Number fixed_factor = inverse(point_.overlap) * inverse_eigenvalue;
  const Number scaled_factor = fixed_factor * inverse_eigenvalue;
  Number change;
  for (size_t k = 0; k < sensitivities_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    const Number& factor = b.fixed ? fixed_factor : scaled_factor;
    Sensitivity& s = sensitivities_[k];
    if (b.has_vectors()) {
      const auto [before, after] = isometries_.lean(b, point_, reach, trial_);
      s.derivative = factor * after;
      change.add_product(s.derivative - factor * before, point_.delta[k]);
    } else {
      s.derivative =
          factor * sum_of_products(&point_.adjoint[b.col], &point_.output[b.row], b.rows);
    }
    s.size = modulus(s.derivative);
    s.uphill = (1 / (s.size + kTiny)) * conj(s.derivative);
  }
  return change;
}

// How strongly Q acts on arg λ, relative to |λ|: 1 for complex blocks, and as small as the
// imaginary part of a nearly real M for real ones.
Lanes Ascent::phase_authority() const {
  Lanes on_phase{}, total{};
  for (size_t k = 0; k < sensitivities_.size(); ++k) {
    const Sensitivity& s = sensitivities_[k];
    on_phase += structure_.blocks[k].is_real() ? s.size * s.uphill.im * s.uphill.im : s.size;
    total += s.size;
  }
  return larger(sqrt(on_phase / total), all(kEpsilon));
}

// Sets the trial's scalars: `reach` along the gradient of |λ| and `turn` along that of arg λ, then
// back into the unit interval or disc. The predicted change of arg λ never falls as `turn` grows.
MUKIT_INLINE Ascent::AngleChange Ascent::move_scalars(Lanes reach, Lanes turn) {
  const Lanes one = all(1.0);
  AngleChange change;
  for (size_t k = 0; k < sensitivities_.size(); ++k) {
    const Sensitivity& s = sensitivities_[k];
    const Number& from = point_.delta[k];
    const Number free = from + s.uphill * Number{reach, turn};
    if (structure_.blocks[k].is_real()) {
      const Lanes moved = clamp(free.re, -one, one);
      trial_.delta[k] = {moved, Lanes{}};
      change.value += s.derivative.im * (moved - from.re);
      change.derivative -= moved == free.re ? s.derivative.im * s.uphill.im : Lanes{};
    } else {
      const Lanes shrink = 1 / larger(modulus(free), one);
      Number& moved = trial_.delta[k];
      moved = shrink * free;
      const Lanes along = dot(s.uphill, moved);
      change.derivative += s.size * (shrink < 1 ? shrink * along * along : one);
      change.value += (s.derivative * (moved - from)).im;
    }
  }
  return change;
}

// Moves the scalars with the turn, at most `limit`, that cancels `angle`, and returns that turn.
// Saturated parameters make the equation flat in places, so Newton's method needs safeguards.
Lanes Ascent::move_scalars_to_cancel(Lanes angle, Lanes reach, Lanes guess, Lanes limit,
                                     Lanes authority) {
  const Lanes slack = kAngleLeft * magnitude(angle) +
                      kGainLeft * authority * smaller(reach, all(1.0)) * smaller(slope_, all(1.0));
  const Lanes accuracy =
      authority * kEpsilon + (reach > 0 ? slack : kAngleLeftToSettle * magnitude(angle));
  Lanes turn = clamp(guess, -limit, limit), radius = kFirstRadius * (1 + reach) / authority;
  Lanes low = all(-kInfinity), high = all(kInfinity);
  for (int iteration = 1;; ++iteration) {
    const AngleChange change = move_scalars(reach, turn);
    const Lanes miss = angle + change.value;
    const auto open = (miss > accuracy && turn > -limit) || (miss < -accuracy && turn < limit);
    if (!any(open) || iteration == kMultiplierIterations) return turn;
    low = miss < 0 ? turn : low;
    high = miss > 0 ? turn : high;
    const Lanes newton = turn - clamp(miss / (change.derivative + kTiny), -radius, radius);
    const Lanes next = newton > low && newton < high ? newton : 0.5 * (low + high);
    turn = open ? clamp(next, -limit, limit) : turn;
    radius *= 2;
  }
}

MUKIT_INLINE Number Ascent::predict_scalar_change() const {
  Number change;
  for (size_t k = 0; k < sensitivities_.size(); ++k) {
    change.add_product(sensitivities_[k].derivative, trial_.delta[k] - point_.delta[k]);
  }
  return change;
}

// Finds the trial's λ, given the predicted change of its logarithm.
void Ascent::evaluate_trial(const Number& change, int solves) {
  trial_.eigenvalue = point_.eigenvalue + point_.eigenvalue * change;
  trial_.right = point_.right;
  trial_.left = point_.left;
  tracker_.refine(m_, solves, trial_);
}

}  // namespace mukit::lower
