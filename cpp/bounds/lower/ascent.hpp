// Local search: raises log|λ| subject to arg λ = 0 by projected gradient steps on Q.
//
// Each step follows the gradient of the Lagrangian log|λ| + t·arg λ, with the multiplier t that
// makes the linearised λ real after the projection. Real parameters can therefore come to rest
// anywhere in their ranges.
#pragma once

#include "bounds/lower/eigenvalue.hpp"
#include "bounds/lower/isometry.hpp"

namespace mukit::lower {

class Ascent {
 public:
  explicit Ascent(const Structure& structure);

  Point& point() { return point_; }
  // Finds an eigenvalue near `guess` for the Q of `starts`. `m` must outlive the steps.
  void locate(const Complex* m, Lanes guess, Point& starts);
  // Begins to climb in one lane, from a lane of located starts.
  void begin(int lane, const Point& starts, int start);

  // A step uphill. Lanes in which it fails stay where they are and shorten their next step.
  void climb();
  // A Newton step towards a real λ, by the least change of Q.
  void settle();

  // An estimate of the bound that the point would give once settled.
  Lanes value() const;
  // How far λ is from being a real eigenvalue, relative to its size.
  Lanes misfit() const;
  // The relative gain that the last `climb` saw in a step of unit length.
  Lanes slope() const { return slope_; }

 private:
  // The linear model of log λ in one block's δ.
  struct Sensitivity {
    Number derivative;
    Number uphill;  // the unit number conj(derivative)/|derivative|
    Lanes size;     // |derivative|
  };

  struct AngleChange {
    Lanes value{}, derivative{};
  };

  Number linearise(Lanes reach);
  Lanes phase_authority() const;
  AngleChange move_scalars(Lanes reach, Lanes turn);
  Lanes move_scalars_to_cancel(Lanes angle, Lanes reach, Lanes guess, Lanes limit, Lanes authority);
  Number predict_scalar_change() const;
  void evaluate_trial(const Number& change, int solves);

  const Structure& structure_;
  bool phase_is_free_;  // as in EigenvalueTracker
  EigenvalueTracker tracker_;
  Isometries isometries_;
  const Complex* m_ = nullptr;
  Point point_, trial_;
  std::vector<Sensitivity> sensitivities_;
  Lanes step_{}, multiplier_{}, slope_{};
};

}  // namespace mukit::lower
