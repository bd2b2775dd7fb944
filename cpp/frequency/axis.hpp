// A system along its frequency axis, as the searches for a peak see it.
#pragma once

#include <functional>
#include <vector>

#include "frequency/pole_layout.hpp"
#include "frequency/response.hpp"

namespace mukit {

class Axis : public PoleLayout {
 public:
  // `separated` gives the same system with its fast and slow modes apart.
  Axis(const StateSpace& system, const FrequencyResponse& response,
       const std::vector<Complex>& poles, std::function<StateSpace()> separated);

  // Balanced.
  const StateSpace& system() const { return system_; }
  // Changes the states of system() to ones in which eigenproblems are more accurate. That costs too
  // much for every search, and is done unasked only where the given states lose many digits.
  // False if it has been done before.
  bool separate_modes();

  // A point between two frequencies, even if they are decades apart or one is infinite.
  double between(double low, double high) const;
  // True if the response vanishes at more frequencies of this band than it could have zeros.
  bool is_zero(double low, double high);
  // To working precision. Elsewhere such a frequency throws PoleOnAxis.
  bool is_pole(double omega);

  std::vector<Eigen::MatrixXcd> at(const std::vector<double>& omega);
  Eigen::MatrixXcd at(double omega) { return at(std::vector{omega})[0]; }
  // How far M differs, relatively, among the nearest doubles to this frequency.
  double noise(double omega);
  // M and dM/dω.
  std::pair<Eigen::MatrixXcd, Eigen::MatrixXcd> with_derivative(double omega);

 private:
  StateSpace system_;
  std::function<StateSpace()> separated_;  // empty once used
  FrequencyResponse::Evaluator evaluator_;
};

}  // namespace mukit
