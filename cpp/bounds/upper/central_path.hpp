// Primal-dual Newton steps for one large matrix, along the minimisers of
//
//     α/μ − log det S − log det D + (‖D‖² + w·‖G‖²)/2,   S = α·D − MᴴDM − j(GM − MᴴGᴴ),
//
// as μ falls. The norms are taken in the balanced coordinates of the start. They keep D and G no
// more extreme than the gap asks, even where the optimum lies at infinity or a repetition is
// redundant. Z is the dual of S, and Y that of D. The direction is that of Nesterov and Todd
// (1998), with the corrector of Mehrotra (1992), and after each step the coordinates change so that
// D = TᴴT is I again.
//
// Every iterate is feasible, but nothing here is trusted: certificate.hpp proves what is reported.
#pragma once

#include <vector>

#include "bounds/subproblem.hpp"
#include "bounds/upper/newton_system.hpp"

namespace mukit {

class CentralPath {
 public:
  // Fixed blocks must come first.
  explicit CentralPath(const Structure& structure);

  // From packed scalings for the problem's m, or from its diagonal D if there are none.
  // Starts at least `room` over their level. False if they leave the fixed blocks uncovered.
  bool start(const Subproblem& problem, const double* scalings, double room);
  // False after a breakdown.
  bool step();

  double level() const { return alpha_; }
  // How much lower the level could be, by the dual iterate.
  double possible_gain() const;
  // Packed, for the matrix that was loaded.
  void write_scalings(double* packed) const;
  // Row-major, in the coordinates where D = I.
  void write_dual(std::vector<Complex>& m, std::vector<Complex>& z) const;

 private:
  struct Part {
    dense::Matrix t, g, y;
    dense::Matrix y_inverse_root;
    Eigen::VectorXd balance;  // the diagonal T of the balanced coordinates
  };
  // In the coordinates of Nesterov and Todd, where S and Z are the same diagonal matrix.
  struct Direction {
    Step x, dd, dy;
    dense::Matrix ds, dz;
    double d_alpha, primal, dual;  // the last two are the lengths
  };

  double beta(const Block& b) const { return b.fixed ? 1 : std::sqrt(alpha_); }
  dense::Matrix form_h() const;
  dense::Matrix slack(const dense::Matrix& h) const;
  double least_level(dense::Matrix h) const;
  void change_coordinates(Index block, const dense::Matrix& root, const dense::Matrix& back);
  bool form_newton_system();
  void find_direction(double target, const Direction* predictor, Direction& found);
  void find_lengths(Direction& found, bool must_hold) const;
  double gap_after(const Direction& d) const;
  bool advance(const Direction& d);
  void normalise_dual();

  const Structure& structure_;
  const Index q_, first_scaled_;
  std::vector<Index> rows_, cols_;  // where those of `m_` lie in the problem's m
  DensePencil pencil_;
  NewtonSystem system_;

  std::vector<Part> parts_;
  dense::Matrix m_, s_root_, z_root_;  // S = s_rootᴴ·s_root and Z = z_root·z_rootᴴ
  double alpha_ = 0, gap_ = 0;
  double g_unit_ = 0;    // the square of the norm of the balanced M
  double g_weight_ = 0;  // of the norm of G, beside that of D
  double residual_ = 0;  // the share of the first dual residual that is left
  double growth_ = 0;    // the norm of the last dD

  // Of the current step.
  dense::Matrix r_, e_;
  Eigen::VectorXd lambda_;
  Step pull_;  // the gradient of the norms, for a unit of gap
  std::vector<dense::Matrix> y_roots_;
};

}  // namespace mukit
