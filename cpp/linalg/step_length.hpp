// How far a positive definite matrix can move and stay so.
#pragma once

#include "linalg/factorisation.hpp"

namespace mukit {

// A t in [0, 1], near the largest, for which fraction·x + t·dx is positive definite. A few trial
// factorisations cost less than one eigenvalue; they are placed more densely near 1.
template <class V>
V step_length(HermitianFactor<V>& factor, LaneView<V> x, LaneView<V> dx, V fraction, int trials) {
  const V stretch = 1.0 / fraction;
  const auto definite = [&](V t) {
    const V reach = t * stretch;
    return factor.compute(x.rows, [&](Index i, Index j) {
      LaneComplex<V> entry = x(i, j);
      entry.add_scaled(reach, dx(i, j));
      return entry;
    });
  };
  const double finest = 1.0 / (1 << trials), to_one = (1 + 1e-9) / (1 - finest * finest);
  V position{}, step{}, t{};
  for (double width = 0.5; width >= finest; width /= 2) {
    const V trial = position + width;
    t = smaller(trial * (2.0 - trial) * to_one, broadcast<V>(1));
    const Mask<V> good = definite(t);
    position = good ? trial : position;
    step = good ? t : step;
  }
  // A lane that holds junk would never pass.
  Mask<V> searching = step == 0.0 && dx(0, 0).re == dx(0, 0).re;
  for (int halving = 0; halving < 16 && any(searching); ++halving) {
    t *= 0.4;
    const Mask<V> good = searching && definite(t);
    step = good ? t : step;
    searching = searching && !good;
  }
  return step;
}

}  // namespace mukit
