// A plant closed by a static gain, in Schur form, and the chain rule back to that gain.
//
// A dynamic controller is the static gain [[A, B], [C, D]] of a plant that has its integrators. The
// Schur form gives the poles, their derivatives and the response at once. Unlike FrequencyResponse
// it refines nothing, so it serves searches only.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "frequency/lane_columns.hpp"
#include "frequency/pole_layout.hpp"
#include "frequency/state_space.hpp"

namespace mukit {

// Gradients are by the gain, and have its shape.
class ClosedLoop {
 public:
  // The gain meets the plant's last channels, as u = gain·y. Not `is_valid` if the loop is not well
  // posed, or overflows.
  ClosedLoop(const StateSpace& plant, const Eigen::MatrixXd& gain);

  bool is_valid() const { return is_valid_; }
  Index states() const { return n_; }
  double dt() const { return dt_; }
  Eigen::MatrixXd no_gradient() const {
    return Eigen::MatrixXd::Zero(after_.cols(), before_.rows());
  }
  // [[A, B], [C, D]]
  const Eigen::MatrixXd& table() const { return table_; }

  const std::vector<Complex>& poles() const { return poles_; }
  // Pole k, or for a sampled loop its logarithm over dt.
  Complex in_s_plane(Index k) const;
  // How far rounding may move a pole that is well conditioned, in the s-plane.
  double pole_noise() const;
  // The gradient of Re(weight·in_s_plane(k)).
  Eigen::MatrixXd through_pole(Index k, Complex weight) const;

  // Writes a row-major M for each frequency. It is exactly real at the ends of the axis.
  void respond(const double* omega, Index count, Complex* m);
  // The gradient of Re trace(weightᴴ·M(omega)).
  Eigen::MatrixXd through_response(double omega, const Eigen::MatrixXcd& weight);
  // The gradient of trace(weightᵀ·table).
  Eigen::MatrixXd through_table(const Eigen::MatrixXd& weight) const;

 private:
  // [[T, B], [C, D]] for an upper triangular T, with s·I − T to be inverted.
  struct Triangular {
    Eigen::MatrixXcd table;
    Index n = 0;

    Triangular transposed() const;
    // The states and then the outputs, for one input.
    void respond(const LaneEntry* inverse_diagonal, Index input, LaneEntry* x) const;
  };

  bool find_schur_form();
  void prepare_responses();

  Index n_, p_, q_;
  double dt_;
  bool is_valid_ = false;
  // d table = after·d gain·before
  Eigen::MatrixXd table_, after_, before_;
  std::vector<Complex> poles_;
  // With the channels of `after` and `before` behind the loop's own. A sampled loop holds A − I.
  Triangular schur_;
  double size_ = 0;  // of the balanced A
  // The loop's own channels, transposed if that leaves fewer inputs.
  Triangular swept_;
  std::vector<LaneEntry> inverse_diagonal_, column_;
};

}  // namespace mukit
