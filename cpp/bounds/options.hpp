// What is asked of the bounds of one matrix.
#pragma once

namespace mukit {

struct BoundOptions {
  double tolerance = 1e-6;  // relative, on the bound
  bool bisection = false;
  bool lower = true;
  // A matrix is finished as soon as its upper bound is proved to be no more than this.
  double stop_below = 0;
  // It is also finished, with a loose bound, once the dual puts `stop_below` out of reach.
  bool give_up_above = false;
  // It goes on under `stop_below` until it has gained this share of what the dual leaves to gain.
  double slack_share = 0;
  // Keep the dual solution, as for BoundSolver::find_lower. `lower` and `gradient` imply it.
  bool keep_dual = false;
  // The lower bound makes one group of starts only.
  bool quick_lower = false;
  bool gradient = false;
  // The relative error that M's entries may carry. Scalings that could not bear it are passed over.
  double m_error = 0;
};

}  // namespace mukit
