// L·D·Lᴴ factorisations in lanes. None branches on data: a lane that fails fills with junk.
#pragma once

#include "linalg/lane_matrix.hpp"

namespace mukit {

// Calls action(size, first) for groups of 4, 2 and 1 that cover a range. One sum is a chain in
// which each term waits for the last, and it takes four side by side to keep the processor busy.
template <class Action>
MUKIT_INLINE void in_groups(Index first, Index end, Action action) {
  for (; first + 4 <= end; first += 4) action(std::integral_constant<int, 4>(), first);
  if (first + 2 <= end) action(std::integral_constant<int, 2>(), first), first += 2;
  if (first < end) action(std::integral_constant<int, 1>(), first);
}

// Of Hermitian matrices, up to a largest order.
template <class V>
class HermitianFactor {
 public:
  explicit HermitianFactor(Index largest)
      : unit_(with_odd_stride<V>(largest, largest)),
        scaled_(with_odd_stride<V>(largest, largest)),
        inverse_pivot_(largest) {}

  // Factors the n×n matrix whose lower triangle is entry(i, j), and tells whether it is positive
  // definite.
  template <class Entry>
  Mask<V> compute(Index n, Entry entry) {
    n_ = n;
    const LaneView<V> unit = packed(unit_), scaled = packed(scaled_);
    Mask<V> definite = V{} == V{};
    for (Index j = 0; j < n; ++j) {
      V pivot = entry(j, j).re;
      for (Index k = 0; k < j; ++k) pivot -= dot(scaled(j, k), unit(j, k));
      definite = definite && pivot > 0.0;
      const V inverse = inverse_pivot_[j] = 1.0 / pivot;
      in_groups(j + 1, n, [&](auto size, Index i) {
        constexpr int kSize = decltype(size)::value;
        LaneComplex<V> sums[kSize];
#pragma GCC unroll 4
        for (int r = 0; r < kSize; ++r) sums[r] = entry(i + r, j);
        for (Index k = 0; k < j; ++k) {
#pragma GCC unroll 4
          for (int r = 0; r < kSize; ++r)
            sums[r].subtract_conj_product(unit(j, k), scaled(i + r, k));
        }
#pragma GCC unroll 4
        for (int r = 0; r < kSize; ++r)
          scaled(i + r, j) = sums[r], unit(i + r, j) = inverse * sums[r];
      });
    }
    return definite;
  }

  // The same verdict, without factors that can be used.
  template <class Entry>
  Mask<V> is_definite(Index n, Entry entry) {
    if constexpr (kSuitsBlas<V>) {
      if (n > kLargestInLanes) {
        const LaneView<V> a{unit_.data, n, n, n};
        for (Index i = 0; i < n; ++i) {
          for (Index j = 0; j <= i; ++j) a(i, j) = entry(i, j);
        }
        return is_definite_by_lapack(transposed(a));
      }
    }
    return compute(n, entry);
  }

  // The inverse of the factored matrix. Uses up the factors.
  void invert(LaneView<V> inverse) {
    const LaneView<V> x = invert_unit(), weighted = packed(unit_);
    for (Index i = 0; i < n_; ++i) {
      for (Index k = i; k < n_; ++k) weighted(i, k) = inverse_pivot_[k] * x(i, k);
    }
    for (Index i = 0; i < n_; ++i) {
      in_groups(0, i + 1, [&](auto size, Index j) {
        constexpr int kSize = decltype(size)::value;
        LaneComplex<V> sums[kSize];
        for (Index k = i; k < n_; ++k) {
#pragma GCC unroll 4
          for (int r = 0; r < kSize; ++r) sums[r].add_conj_product(x(i, k), weighted(j + r, k));
        }
#pragma GCC unroll 4
        for (int r = 0; r < kSize; ++r)
          inverse(i, j + r) = sums[r], inverse(j + r, i) = conj(sums[r]);
      });
      inverse(i, i).im = V{};
    }
  }

  // The upper triangular R with Rᴴ·R equal to the factored matrix, and its inverse.
  void root(LaneView<V> r, LaneView<V> r_inverse) {
    const LaneView<V> x = invert_unit(), unit = packed(unit_);
    for (Index i = 0; i < n_; ++i) {
      const V shrink = sqrt(inverse_pivot_[i]), grow = 1.0 / shrink;
      r(i, i) = {grow, V{}};
      r_inverse(i, i) = {shrink, V{}};
      for (Index j = 0; j < i; ++j) {
        r(i, j) = r_inverse(i, j) = {};
        r(j, i) = r(j, j).re * conj(unit(i, j));
        r_inverse(j, i) = shrink * conj(x(j, i));
      }
    }
  }

 private:
  LaneView<V> packed(const LaneMatrix<V>& storage) const { return {storage.data, n_, n_, n_ | 1}; }

  // The transpose of L⁻¹, in the upper triangle, with the zeros that a group reads beside it.
  LaneView<V> invert_unit() {
    const LaneView<V> unit = packed(unit_), x = packed(scaled_);
    for (Index i = 0; i < n_; ++i) {
      x(i, i) = {broadcast<V>(1), V{}};
      for (Index j = std::max<Index>(i - 3, 0); j < i; ++j) x(i, j) = {};
      in_groups(0, i, [&](auto size, Index j) {
        constexpr int kSize = decltype(size)::value;
        LaneComplex<V> sums[kSize];
        for (Index k = j; k < i; ++k) {
#pragma GCC unroll 4
          for (int r = 0; r < kSize; ++r) sums[r].add_product(unit(i, k), x(j + r, k));
        }
#pragma GCC unroll 4
        for (int r = 0; r < kSize; ++r) x(j + r, i) = -sums[r];
      });
    }
    return x;
  }

  Index n_ = 0;
  LaneMatrix<V> unit_, scaled_;  // L and L·D
  std::vector<V> inverse_pivot_;
};

// Factors a real symmetric matrix in place, from its lower triangle. A direction in which rounding
// has made it indefinite is left out of later solves.
template <class V>
void factor_symmetric(View<V> a, V* scratch) {
  const Index n = a.rows;
  for (Index j = 0; j < n; ++j) {
    V pivot = a(j, j);
    for (Index k = 0; k < j; ++k) {
      scratch[k] = a(j, k) * a(k, k);
      pivot = mul_subtract(scratch[k], a(j, k), pivot);
      a(j, k) = scratch[k];
    }
    a(j, j) = pivot > 0.0 ? 1.0 / pivot : V{};
    Index i = j + 1;
    for (; i + 4 <= n; i += 4) {
      V sum[4] = {a(i, j), a(i + 1, j), a(i + 2, j), a(i + 3, j)};
      for (Index k = 0; k < j; ++k) {
#pragma GCC unroll 4
        for (int r = 0; r < 4; ++r) sum[r] = mul_subtract(scratch[k], a(i + r, k), sum[r]);
      }
#pragma GCC unroll 4
      for (int r = 0; r < 4; ++r) a(i + r, j) = sum[r];
    }
    for (; i < n; ++i) {
      V sum = a(i, j);
      for (Index k = 0; k < j; ++k) sum = mul_subtract(scratch[k], a(i, k), sum);
      a(i, j) = sum;
    }
  }
}

// Solves in place with what factor_symmetric left.
template <class V>
void solve_symmetric(View<V> a, V* x) {
  const Index n = a.rows;
  for (Index i = 0; i < n; ++i) {
    V sum = x[i];
    for (Index k = 0; k < i; ++k) sum = mul_subtract(a(i, k), x[k], sum);
    x[i] = sum;
  }
  for (Index i = 0; i < n; ++i) x[i] *= a(i, i);
  for (Index i = n - 1; i > 0; --i) {
    const V known = x[i];
    for (Index k = 0; k < i; ++k) x[k] = mul_subtract(a(i, k), known, x[k]);
  }
}

}  // namespace mukit
