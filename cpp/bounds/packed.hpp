// Conversions of Hermitian blocks to and from the packed form of structure.hpp.
#pragma once

#include <algorithm>

#include "bounds/structure.hpp"
#include "linalg/lane_matrix.hpp"

namespace mukit {

// D = I and G = 0.
inline void set_unit_scalings(const Structure& structure, double* packed) {
  std::fill(packed, packed + structure.scalings_size, 0.0);
  for (const Block& b : structure.blocks) {
    for (Index i = 0; i < b.order(); ++i) packed[b.d_diagonal(i)] = 1;
  }
}

// With the off-diagonal entries multiplied by `weight`.
template <class V>
void unpack_hermitian(const V* packed, LaneView<V> x, double weight = 1) {
  const Index n = x.rows;
  set_hermitian(x, [&](Index i, Index j) {
    return broadcast<V>(i == j ? 1 : weight) * LaneComplex<V>{packed[i * n + j], packed[j * n + i]};
  });
}

// From the lower triangle, with the off-diagonal entries multiplied by `weight`.
template <class V>
void pack_hermitian(LaneView<V> x, V* packed, double weight = 1) {
  const Index n = x.rows;
  for (Index i = 0; i < n; ++i) {
    packed[i * n + i] = x(i, i).re;
    for (Index j = 0; j < i; ++j) {
      packed[i * n + j] = weight * x(i, j).re;
      packed[j * n + i] = weight * x(i, j).im;
    }
  }
}

// The same two for one matrix of any type that has entries x(i, j).
template <class Dense>
Dense unpacked(const double* packed, Index n) {
  Dense x(n, n);
  for (Index i = 0; i < n; ++i) {
    for (Index j = 0; j <= i; ++j) {
      x(i, j) = {packed[i * n + j], i == j ? 0 : packed[j * n + i]};
      if (i != j) x(j, i) = std::conj(x(i, j));
    }
  }
  return x;
}

template <class Dense>
void pack(const Dense& x, double* packed) {
  for (Index n = x.rows(), i = 0; i < n; ++i) {
    for (Index j = 0; j <= i; ++j) {
      packed[j * n + i] = x(i, j).imag();
      packed[i * n + j] = x(i, j).real();
    }
  }
}

}  // namespace mukit
