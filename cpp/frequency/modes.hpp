// A system in modal form, with rigorous bounds on all that the form misses.
//
// For the exact basis V of modal_basis.hpp, V⁻¹·A·V = T + E, where T is block diagonal. In discrete
// time read A − I for A. The bounds on E, V⁻¹·B and C·V hold in exact arithmetic for the doubles of
// the system, so a poor basis can only make them wide.
#pragma once

#include <vector>

#include "frequency/modal_basis.hpp"
#include "frequency/pole_layout.hpp"
#include "frequency/state_space.hpp"

namespace mukit {

// A proof multiplies each error bound by this, which covers the rounding of the bound itself.
inline constexpr double kRoundingOfBound = 1.001;

// Sizes are |re| + |im|.
struct ModalForm {
  Eigen::MatrixXcd b, c;
  Eigen::MatrixXd b_radius, c_radius;
  // |E(i, i)| ≤ pole_radius(i), and otherwise |E(i, j)| ≤ into(i)·from(j).
  Eigen::VectorXd pole_radius, into, from;
  // About how far each pole moves if the entries of A are rounded.
  Eigen::VectorXd sensitivity;
  // E, to a few digits. Empty, and the rest void, if the basis could not be proved regular.
  Eigen::MatrixXcd error;
  // How much E can change the modes, relatively, at their resonances.
  double coupling = kInfinity;
};

// Frequencies are measured by a coordinate u from 0 to infinity: ω, or tan(ω·dt/2) in discrete
// time.
class Modes {
 public:
  explicit Modes(StateSpace system);

  // Narrows the bounds. False once that gains nothing.
  bool refine();
  void refine_fully() {
    while (refine()) continue;
  }
  bool is_valid() const { return form_.coupling < kInfinity; }
  // Throws PoleOnAxis for a pole in this band that rounding A could move onto the axis.
  void check_poles(double low, double high);

  const StateSpace& system() const { return system_; }
  const ModalForm& form() const { return form_; }
  const Eigen::MatrixXcd& t() const { return basis_.form; }
  const std::vector<Index>& starts() const { return basis_.starts; }
  // Whether any chain of states leads from this input to this output.
  bool is_reached(Index output, Index input) const { return reached_(output, input) != 0; }

  double coordinate(double omega) const;
  double frequency(double u) const;
  // With u in the place of ω.
  const PoleLayout& layout() const { return layout_; }
  // A frequency between two others, at which the response has changed by half its way.
  double between(double low, double high) const;

 private:
  void measure();
  void place_poles();

  StateSpace system_;
  Eigen::MatrixXd reached_;
  ModalBasis basis_;
  ModalForm form_;
  PoleLayout layout_{{}, 0};
  int steps_left_;
};

}  // namespace mukit
