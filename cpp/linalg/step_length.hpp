// How far positive definite matrices can move and stay so.
#pragma once

#include <array>

#include "linalg/factorisation.hpp"

namespace mukit {

// These are empirical, and serve searches only. Up to this order, unrolled factorisations pay.
inline constexpr int kLargestUnrolled = 8;
// If no trial holds, a step shrinks by this factor, at most so many times.
inline constexpr double kStepShrinkage = 0.4;
inline constexpr int kMaxShrinkages = 16;

template <int Count, class V>
using Views = std::array<LaneView<V>, Count>;

// Whether each x + reach·dx, of the order N, is positive definite. A small factorisation is one
// chain of dependent divisions, so several go side by side, and all their loops are unrolled.
template <int N, int Count, class V>
std::array<Mask<V>, Count> are_definite(const Views<Count, V>& x, const Views<Count, V>& dx,
                                        const std::array<V, Count>& reach) {
  std::array<Mask<V>, Count> definite;
  LaneComplex<V> unit[Count][N * (N - 1) / 2 + 1], scaled[Count][N * (N - 1) / 2 + 1];
  definite.fill(V{} == V{});
#pragma GCC unroll 16
  for (int j = 0; j < N; ++j) {
    const int own = j * (j - 1) / 2;
#pragma GCC unroll 2
    for (int c = 0; c < Count; ++c) {
      const LaneComplex<V>*at = x[c].data, *slope = dx[c].data;
      const Index stride = x[c].stride, slope_stride = dx[c].stride;
      V pivot = mul_add(reach[c], slope[j * slope_stride + j].re, at[j * stride + j].re);
#pragma GCC unroll 16
      for (int k = 0; k < j; ++k) pivot -= dot(scaled[c][own + k], unit[c][own + k]);
      definite[c] = definite[c] && pivot > 0.0;
      const V inverse = 1.0 / pivot;
#pragma GCC unroll 16
      for (int i = j + 1; i < N; ++i) {
        const int row = i * (i - 1) / 2;
        LaneComplex<V> entry = at[i * stride + j];
        entry.add_scaled(reach[c], slope[i * slope_stride + j]);
#pragma GCC unroll 16
        for (int k = 0; k < j; ++k)
          entry.subtract_conj_product(unit[c][own + k], scaled[c][row + k]);
        scaled[c][row + j] = entry, unit[c][row + j] = inverse * entry;
      }
    }
  }
  return definite;
}

// The same for any order, up to that of the factor.
template <int Count, class V, int N = kLargestUnrolled>
std::array<Mask<V>, Count> are_definite(HermitianFactor<V>& factor, const Views<Count, V>& x,
                                        const Views<Count, V>& dx,
                                        const std::array<V, Count>& reach) {
  if constexpr (N > 1) {
    if (x[0].rows == N) return are_definite<N, Count, V>(x, dx, reach);
    return are_definite<Count, V, N - 1>(factor, x, dx, reach);
  } else {
    std::array<Mask<V>, Count> definite;
    for (int c = 0; c < Count; ++c) {
      definite[c] = factor.compute(x[c].rows, [&](Index i, Index j) {
        LaneComplex<V> entry = x[c](i, j);
        entry.add_scaled(reach[c], dx[c](i, j));
        return entry;
      });
    }
    return definite;
  }
}

// For each x a t in [0, 1], near the largest, for which fraction·x + t·dx is positive definite. A
// few trial factorisations cost less than one eigenvalue; they are placed more densely near 1.
template <int Count, class V>
std::array<V, Count> step_lengths(HermitianFactor<V>& factor, const Views<Count, V>& x,
                                  const Views<Count, V>& dx, V fraction, int trials) {
  const V stretch = 1.0 / fraction;
  // The last position gives a whole step, whatever the rounding.
  const double finest = 1.0 / (1 << trials), to_one = (1 + 1e-9) / (1 - finest * finest);
  std::array<V, Count> position{}, step{}, t{}, reach{};
  for (double width = 0.5; width >= finest; width /= 2) {
    for (int c = 0; c < Count; ++c) {
      const V trial = position[c] + width;
      t[c] = smaller(trial * (2.0 - trial) * to_one, broadcast<V>(1));
      reach[c] = t[c] * stretch;
    }
    const auto good = are_definite<Count, V>(factor, x, dx, reach);
    for (int c = 0; c < Count; ++c) {
      position[c] = good[c] ? position[c] + width : position[c];
      step[c] = good[c] ? t[c] : step[c];
    }
  }
  for (int round = 0; round < kMaxShrinkages; ++round) {
    bool is_searching = false;
    for (int c = 0; c < Count; ++c) {
      // A lane that holds junk would never pass.
      is_searching |= any(step[c] == 0.0 && dx[c](0, 0).re == dx[c](0, 0).re);
      t[c] *= kStepShrinkage, reach[c] = t[c] * stretch;
    }
    if (!is_searching) break;
    const auto good = are_definite<Count, V>(factor, x, dx, reach);
    for (int c = 0; c < Count; ++c) step[c] = step[c] == 0.0 && good[c] ? t[c] : step[c];
  }
  return step;
}

}  // namespace mukit
