#pragma once

namespace mukit {

struct BoundOptions {
  double tolerance = 1e-6;  // relative, on the bound
  bool bisection = false;
  bool lower = true;
  // A matrix is finished as soon as its upper bound is proved to be no more than this.
  double stop_below = 0;
};

}  // namespace mukit
