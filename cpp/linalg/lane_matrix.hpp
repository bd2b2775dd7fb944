// Dense row-major matrices with one problem in each lane, and their products.
#pragma once

#include <algorithm>
#include <vector>

#include "linalg/lanes.hpp"
#include "runtime/parallel.hpp"

namespace mukit {

// A window on entries that something else owns.
template <class T>
struct View {
  T* data;
  Index rows, cols, stride;

  MUKIT_INLINE T& operator()(Index i, Index j) const { return data[i * stride + j]; }
  MUKIT_INLINE View block(Index i, Index j, Index height, Index width) const {
    return {data + i * stride + j, height, width, stride};
  }
};

// A view that owns its entries, which start at zero.
template <class T>
class Matrix : public View<T> {
 public:
  Matrix(Index rows, Index cols, Index stride = 0)
      : View<T>{nullptr, rows, cols, std::max(cols, stride)}, entries_(rows * this->stride) {
    this->data = entries_.data();
  }
  Matrix(Matrix&&) = default;

 private:
  std::vector<T> entries_;
};

template <class V>
using LaneView = View<LaneComplex<V>>;
template <class V>
using LaneMatrix = Matrix<LaneComplex<V>>;

// Rows that lie a power of two apart would evict each other from the cache.
template <class V>
LaneMatrix<V> with_odd_stride(Index rows, Index cols) {
  return {rows, cols, cols | 1};
}

// The conjugate transpose of a view, for reading.
template <class V>
struct Adjoint {
  LaneView<V> of;
  Index rows, cols;
};

template <class V>
MUKIT_INLINE Adjoint<V> adjoint(const LaneView<V>& a) {
  return {a, a.cols, a.rows};
}

template <class T, class Action>
MUKIT_INLINE void for_each_entry(const View<T>& a, Action action) {
  for (Index i = 0; i < a.rows; ++i) {
    for (Index j = 0; j < a.cols; ++j) action(i, j);
  }
}

template <class V>
MUKIT_INLINE void copy_lane(V& to, int lane, const V& from, int own) {
  set_lane(to, lane, lane_of(from, own));
}

template <class V>
MUKIT_INLINE void copy_lane(LaneComplex<V>& to, int lane, const LaneComplex<V>& from, int own) {
  to.set(lane, from.lane(own));
}

template <class T>
void copy_lanes(const View<T>& to, int lane, const View<T>& from, int own) {
  for_each_entry(to, [&](Index i, Index j) { copy_lane(to(i, j), lane, from(i, j), own); });
}

// Sets a Hermitian matrix from entry(i, j), which is asked for i ≥ j.
template <class V, class Entry>
MUKIT_INLINE void set_hermitian(LaneView<V> a, Entry entry) {
  for (Index i = 0; i < a.rows; ++i) {
    for (Index j = 0; j < i; ++j) {
      const LaneComplex<V> value = entry(i, j);
      a(i, j) = value;
      a(j, i) = conj(value);
    }
    a(i, i) = {entry(i, i).re, V{}};
  }
}

// Re trace(aᴴ·b) for Hermitian matrices, from their lower triangles.
template <class V>
V hermitian_dot(LaneView<V> a, LaneView<V> b) {
  V diagonal{}, below{};
  for (Index i = 0; i < a.rows; ++i) {
    V row{};
    for (Index j = 0; j < i; ++j) row += dot(a(i, j), b(i, j));
    below += row;
    diagonal += a(i, i).re * b(i, i).re;
  }
  return diagonal + 2.0 * below;
}

// Products with more rows or columns than this do not fit in cache. One matrix goes to BLAS, which
// does not round as a lane does, and so no search has such matrices in lanes.
inline constexpr Index kLargestInLanes = 95;

template <class V>
inline constexpr bool kSuitsBlas = std::is_same_v<V, double>;

// A row-major matrix as BLAS sees it, which is transposed.
template <class T>
struct Transposed {
  T* data;
  Index rows, cols, stride;
  bool is_adjoint = false;
};

// c = a·b. They are in dense.cpp.
void multiply_by_blas(Transposed<Complex> c, Transposed<Complex> a, Transposed<Complex> b);
void multiply_by_blas(Transposed<double> c, Transposed<double> a, Transposed<double> b);
// Of the upper triangle, which it overwrites.
bool is_definite_by_lapack(Transposed<Complex> a);

inline Transposed<Complex> transposed(const LaneView<double>& a) {
  return {reinterpret_cast<Complex*>(a.data), a.cols, a.rows, a.stride};
}
inline Transposed<Complex> transposed(const Adjoint<double>& a) {
  return {reinterpret_cast<Complex*>(a.of.data), a.cols, a.rows, a.of.stride, true};
}

namespace detail {

// Empirical sizes for product_by_panels: of the two rows that stay in the first cache, of the panel
// that stays in the second, and of a product that reads them too seldom to pay for the copies.
inline constexpr Index kBytesOfRows = 8192, kPanelColumns = 48, kTooFewForPanels = 24;

// sum += a(i, k)·b(k, j)
template <class V, class A, class B>
MUKIT_INLINE void add_term(LaneComplex<V>& sum, const A& a, const B& b, Index i, Index k, Index j) {
  if constexpr (std::is_same_v<A, Adjoint<V>>) {
    sum.add_conj_product(a.of(k, i), b(k, j));
  } else if constexpr (std::is_same_v<B, Adjoint<V>>) {
    sum.add_conj_product(b.of(j, k), a(i, k));
  } else {
    sum.add_product(a(i, k), b(k, j));
  }
}

// Height×Width entries of a·b, summed in registers.
template <int Height, int Width, class V, class A, class B>
MUKIT_INLINE void product_tile(const LaneView<V>& c, const A& a, const B& b, Index i, Index j) {
  LaneComplex<V> sum[Height][Width];
  for (Index k = 0; k < a.cols; ++k) {
#pragma GCC unroll 4
    for (int r = 0; r < Height; ++r) {
#pragma GCC unroll 4
      for (int s = 0; s < Width; ++s) add_term(sum[r][s], a, b, i + r, k, j + s);
    }
  }
#pragma GCC unroll 4
  for (int r = 0; r < Height; ++r) {
#pragma GCC unroll 4
    for (int s = 0; s < Width; ++s) c(i + r, j + s) = sum[r][s];
  }
}

template <int Height, class V, class A, class B>
MUKIT_INLINE void product_rows(const LaneView<V>& c, const A& a, const B& b, Index i, Index end) {
  Index j = 0;
  for (; j + 2 <= end; j += 2) product_tile<Height, 2>(c, a, b, i, j);
  if (j < end) product_tile<Height, 1>(c, a, b, i, j);
}

// Two lines of a factor side by side, in the order in which a product reads them.
template <class V, class Entry>
void pack_pair(LaneComplex<V>* to, Index depth, bool has_second, Entry entry) {
  for (Index k = 0; k < depth; ++k) to[2 * k] = entry(0, k), to[2 * k + 1] = entry(has_second, k);
}

template <class V>
MUKIT_INLINE LaneComplex<V> entry_of(const LaneView<V>& a, Index i, Index j) {
  return a(i, j);
}
template <class V>
MUKIT_INLINE LaneComplex<V> entry_of(const Adjoint<V>& a, Index i, Index j) {
  return conj(a.of(j, i));
}

// A panel of b is copied so that it stays in the second cache, and two rows of a for the first.
template <class V, class A, class B>
void product_by_panels(LaneView<V> c, A a, B b, bool lower_only) {
  constexpr Index kDepth = kBytesOfRows / sizeof(LaneComplex<V>) / 2;
  std::vector<LaneComplex<V>> panel(kDepth * kPanelColumns), rows(2 * kDepth);
  for_each_entry(c, [&](Index i, Index j) { c(i, j) = {}; });
  for (Index left = 0; left < c.cols; left += kPanelColumns) {
    const Index right = std::min(left + kPanelColumns, c.cols);
    checkpoint();
    for (Index first = 0; first < a.cols; first += kDepth) {
      const Index depth = std::min(kDepth, a.cols - first);
      for (Index j = left; j < right; j += 2) {
        pack_pair(&panel[(j - left) * depth], depth, j + 1 < right,
                  [&](Index s, Index k) { return entry_of(b, first + k, j + s); });
      }
      for (Index i = lower_only ? left : 0; i < c.rows; i += 2) {
        const bool is_tall = i + 1 < c.rows;
        pack_pair(rows.data(), depth, is_tall,
                  [&](Index r, Index k) { return entry_of(a, i + r, first + k); });
        for (Index j = left; j < (lower_only ? std::min(i + 2, right) : right); j += 2) {
          LaneComplex<V> top_left{}, top_right{}, bottom_left{}, bottom_right{};
          const LaneComplex<V>*x = rows.data(), *y = &panel[(j - left) * depth];
          for (Index k = 0; k < 2 * depth; k += 2) {
            top_left.add_product(x[k], y[k]), top_right.add_product(x[k], y[k + 1]);
            bottom_left.add_product(x[k + 1], y[k]), bottom_right.add_product(x[k + 1], y[k + 1]);
          }
          c(i, j) += top_left;
          if (j + 1 < right) c(i, j + 1) += top_right;
          if (is_tall) c(i + 1, j) += bottom_left;
          if (is_tall && j + 1 < right) c(i + 1, j + 1) += bottom_right;
        }
      }
    }
  }
}

template <class V, class A, class B>
__attribute__((noinline)) void product(LaneView<V> c, A a, B b, bool lower_only) {
  if constexpr (kSuitsBlas<V>) {
    if (std::max({c.rows, c.cols, a.cols}) > kLargestInLanes) {
      return multiply_by_blas(transposed(c), transposed(b), transposed(a));
    }
  }
  if constexpr (kWidth<V> > 1) {
    if (a.cols > kLargestInLanes && std::min(c.rows, c.cols) > kTooFewForPanels) {
      return product_by_panels(c, a, b, lower_only);
    }
  }
  Index i = 0;
  for (; i + 2 <= c.rows; i += 2) product_rows<2>(c, a, b, i, lower_only ? i + 2 : c.cols);
  if (i < c.rows) product_rows<1>(c, a, b, i, c.cols);
}

template <class T>
MUKIT_INLINE View<T> operand(const View<T>& a) {
  return a;
}

template <class V>
MUKIT_INLINE Adjoint<V> operand(const Adjoint<V>& a) {
  return a;
}

}  // namespace detail

// c = a·b. One factor may be an adjoint, and neither overlaps c.
template <class V, class A, class B>
void multiply(LaneView<V> c, const A& a, const B& b) {
  detail::product(c, detail::operand(a), detail::operand(b), false);
}

// The same for a square c of which only the lower triangle is wanted. The rest may change.
template <class V, class A, class B>
void multiply_lower(LaneView<V> c, const A& a, const B& b) {
  detail::product(c, detail::operand(a), detail::operand(b), true);
}

// c = a·b for real matrices. If `is_gram`, it is the lower triangle of aᵀ·b.
template <class V>
void multiply_sizes(View<V> c, View<V> a, View<V> b, bool is_gram = false) {
  if constexpr (kSuitsBlas<V>) {
    if (std::max({c.rows, c.cols, b.rows}) > kLargestInLanes) {
      return multiply_by_blas({c.data, c.cols, c.rows, c.stride},
                              {b.data, b.cols, b.rows, b.stride},
                              Transposed<double>{a.data, b.rows, c.rows, a.stride, is_gram});
    }
  }
  for (Index i = 0; i < c.rows; ++i) {
    const Index end = is_gram ? i + 1 : c.cols;
    std::fill_n(&c(i, 0), end, V{});
    for (Index k = 0; k < b.rows; ++k) {
      const V factor = is_gram ? a(k, i) : a(i, k);
      for (Index j = 0; j < end; ++j) c(i, j) = mul_add(factor, b(k, j), c(i, j));
    }
  }
}

}  // namespace mukit
