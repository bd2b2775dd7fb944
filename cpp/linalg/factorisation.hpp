// L·D·Lᴴ factorisations in lanes. None branches on data: a lane that fails fills with junk.
#pragma once

#include "linalg/lane_matrix.hpp"

namespace mukit {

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
      const auto store = [&](Index i, const LaneComplex<V>& value) {
        scaled(i, j) = value;
        unit(i, j) = inverse * value;
      };
      Index i = j + 1;
      for (; i + 2 <= n; i += 2) {
        LaneComplex<V> first = entry(i, j), second = entry(i + 1, j);
        for (Index k = 0; k < j; ++k) {
          first.subtract_conj_product(unit(j, k), scaled(i, k));
          second.subtract_conj_product(unit(j, k), scaled(i + 1, k));
        }
        store(i, first);
        store(i + 1, second);
      }
      if (i < n) {
        LaneComplex<V> last = entry(i, j);
        for (Index k = 0; k < j; ++k) last.subtract_conj_product(unit(j, k), scaled(i, k));
        store(i, last);
      }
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
    set_hermitian(inverse, [&](Index i, Index j) {
      LaneComplex<V> sum = weighted(j, i);
      for (Index k = i + 1; k < n_; ++k) sum.add_conj_product(x(i, k), weighted(j, k));
      return sum;
    });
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

  // The transpose of L⁻¹, in the upper triangle.
  LaneView<V> invert_unit() {
    const LaneView<V> unit = packed(unit_), x = packed(scaled_);
    for (Index i = 0; i < n_; ++i) {
      x(i, i) = {broadcast<V>(1), V{}};
      for (Index j = 0; j < i; ++j) {
        LaneComplex<V> sum = unit(i, j);
        for (Index k = j + 1; k < i; ++k) sum.add_product(unit(i, k), x(j, k));
        x(j, i) = -sum;
      }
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
