// The frequency response M = C·(s·I − A)⁻¹·B + D, at s = jω or s = exp(jω·dt).
//
// A is balanced and reduced to Hessenberg form once, after which a frequency costs O(n²) for each
// input. The reduction errs by about ε‖A‖, which can swamp the slow modes of a stiff system or a
// small entry of M. Where an estimate says that it may have, the solution is refined against the
// unreduced matrices. A long sweep may bring partial fractions, which are cheaper, and serve at the
// frequencies where they are as accurate.
#pragma once

#include <optional>
#include <vector>

#include "frequency/lane_columns.hpp"
#include "frequency/partial_fractions.hpp"
#include "frequency/shifted_solver.hpp"
#include "frequency/state_space.hpp"

namespace mukit {

// The relative error of an entry of M beyond which it is refined. Every search over frequency asks
// for scalings that bear this error, which also bounds G near a spike of real μ.
inline constexpr double kResponseError = 1e-9;

// Constant once built, so threads may share it.
class FrequencyResponse {
 public:
  class Evaluator;

  explicit FrequencyResponse(StateSpace system);

  Index inputs() const { return reduced_.inputs(); }
  Index outputs() const { return reduced_.outputs(); }
  // About how many multiply-adds the solve at one frequency takes. A sparse system takes few.
  Index solve_work() const;

  // As Evaluator::evaluate, on several threads. Any fractions must be those of this system.
  void sweep(const double* omega, Index count, int threads, Complex* m,
             const PartialFractions* fractions = nullptr) const;
  // Fractions that are accurate enough to serve at most frequencies, if the modes allow.
  static std::optional<PartialFractions> fractions_of(Modes& modes);

 private:
  void sum_or_solve(const PartialFractions& fractions, Evaluator& evaluator, const double* omega,
                    Index count, Complex* m) const;

  // In discrete time this holds A − I, and s − 1 goes with it: fast sampling puts all the
  // information into the difference.
  StateSpace reduced_;
  SparseRows reduced_c_, a_, c_, q_, q_transposed_;
  Eigen::MatrixXd b_;
  std::vector<double> probe_;  // a vector with no relation to the system
  std::vector<double> output_sizes_;
  double a_size_ = 0;
};

// The workspace of one thread. It allocates only when built.
class FrequencyResponse::Evaluator {
 public:
  explicit Evaluator(const FrequencyResponse& response);

  // Writes a row-major M for each frequency. An infinite frequency gives D. M is exactly real at 0
  // and at the Nyquist frequency, and is all NaN where s is a pole to working precision.
  void evaluate(const double* omega, Index count, Complex* m);
  // Whether refinement has ever changed an entry of M by more than this share.
  bool has_corrected_by(double share) const { return any(correction_ > share); }

 private:
  void evaluate_lanes();
  void solve_reduced();
  void solve_unreduced();
  void find_residual();
  void take_step(Mask<Lanes> active);
  Lanes relative_size_of_step() const;
  Mask<Lanes> refine(Mask<Lanes> active);
  Lanes sensitivity();

  const FrequencyResponse& system_;
  const Index n_, p_, q_;
  ShiftedSolver solver_;
  LaneEntry s_;
  // The states in the reduced and in the balanced coordinates, the digits that the latter have no
  // room for, a change of them, and M.
  LaneColumns reduced_x_, x_, tail_, step_, m_;
  Mask<Lanes> failed_{};
  Lanes correction_{};
};

}  // namespace mukit
