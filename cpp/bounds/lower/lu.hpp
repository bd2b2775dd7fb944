// LU factors of one nearly singular matrix in each lane, for inverse iteration.
#pragma once

#include "bounds/lower/vectors.hpp"
#include "runtime/parallel.hpp"

namespace mukit::lower {

class LaneLu {
 public:
  // An odd stride keeps a column from falling into one set of the cache.
  explicit LaneLu(Index order)
      : n_(order), stride_(order | 1), entries_(order * stride_), pivot_rows_(order) {}

  // A row of the matrix, to be filled before `factor`.
  Number* row(Index i) { return &entries_[i * stride_]; }

  // A pivot under `least_pivot` is raised to it, so that solves with a singular matrix are finite.
  void factor(Lanes least_pivot) {
    Index first = 0;
    for (; first + 2 * kPanel <= n_; first += kPanel) {
      factor_panel(first, first + kPanel, least_pivot);
      update_rest(first, first + kPanel);
      if (n_ - first > kCheckpointOrder) checkpoint();
    }
    factor_panel(first, n_, least_pivot);
  }

  // x ← A⁻¹·x and y ← A⁻ᵀ·y. Each step waits for the one before, so the two take turns.
  void solve_both(Number* x, Number* y) {
    for (Index k = 0; k < n_; ++k) exchange_entries(k, x);
    for (Index i = 0; i < n_; ++i) {
      x[i] -= sum_of_products(row(i), x, i);
      eliminate_onwards(i, y);
    }
    for (Index i = n_ - 1; i >= 0; --i) {
      x[i] = row(i)[i] * (x[i] - sum_of_products(row(i) + i + 1, x + i + 1, n_ - i - 1));
      eliminate_backwards(i, y);
    }
    for (Index k = n_ - 1; k >= 0; --k) exchange_entries(k, y);
  }

  // y ← A⁻ᵀ·y for `count` vectors, one after another.
  void solve_transposed(Number* ys, Index count) {
    for (Number* y = ys; y != ys + count * n_; y += n_) {
      for (Index i = 0; i < n_; ++i) eliminate_onwards(i, y);
      for (Index i = n_ - 1; i > 0; --i) eliminate_backwards(i, y);
      for (Index k = n_ - 1; k >= 0; --k) exchange_entries(k, y);
      if (n_ > kCheckpointOrder) checkpoint();
    }
  }

 private:
  struct PivotRow {
    Lanes index;
    bool moved;  // in any lane
  };

  // Columns are eliminated this many at a time, so that most of the work is a matrix product.
  static constexpr Index kPanel = 8;
  // From this order on, one panel takes far longer than a reading of the clock.
  static constexpr Index kCheckpointOrder = 128;
  // Exchanges are slow when lanes disagree, so the diagonal stays unless its square is this many
  // times smaller.
  static constexpr double kDiagonalPreference = 64;

  void factor_panel(Index first, Index end, Lanes least_pivot) {
    for (Index k = first; k < end; ++k) {
      choose_pivot(k);
      for_each_exchange(k, [&](Index i, Mask<Lanes> mask) {
        for (Index j = 0; j < n_; ++j) exchange(mask, row(k)[j], row(i)[j]);
      });
      Number* top = row(k);
      top[k] =
          inverse(select(norm(top[k]) > least_pivot * least_pivot, top[k], Number{least_pivot}));
      for (Index i = k + 1; i < n_; ++i) {
        Number* below = row(i);
        below[k] = below[k] * top[k];
        const Number multiplier = -below[k];
        for (Index j = k + 1; j < end; ++j) below[j].add_product(multiplier, top[j]);
      }
    }
  }

  // Applies the panel's eliminations to the columns on its right.
  void update_rest(Index first, Index end) {
    for (Index i = first + 1; i < end; ++i) update_rows<1>(i, first, i, end);
    Index i = end;
    for (; i + 2 <= n_; i += 2) update_rows<2>(i, first, end, end);
    if (i < n_) update_rows<1>(i, first, end, end);
  }

  // Takes multiples of the rows [first, end) from `Height` rows, from column j on.
  template <int Height>
  void update_rows(Index i, Index first, Index end, Index j) {
    for (; j + 2 <= n_; j += 2) update_tile<Height, 2>(i, first, end, j);
    if (j < n_) update_tile<Height, 1>(i, first, end, j);
  }

  template <int Height, int Width>
  MUKIT_INLINE void update_tile(Index i, Index first, Index end, Index j) {
    const Index stride = stride_;
    Number* const own = row(i);
    const Number* top = row(first) + j;
    Number sums[Height * Width];
    for (Index k = first; k < end; ++k, top += stride) {
#pragma GCC unroll 4
      for (int e = 0; e < Height * Width; ++e) {
        sums[e].add_product(own[e / Width * stride + k], top[e % Width]);
      }
    }
#pragma GCC unroll 4
    for (int e = 0; e < Height * Width; ++e) own[e / Width * stride + j + e % Width] -= sums[e];
  }

  MUKIT_INLINE void eliminate_onwards(Index i, Number* y) {
    const Number* own = row(i);
    y[i] = y[i] * own[i];
    const Number multiplier = -y[i];
    for (Index j = i + 1, n = n_; j < n; ++j) y[j].add_product(multiplier, own[j]);
  }

  MUKIT_INLINE void eliminate_backwards(Index i, Number* y) {
    const Number *own = row(i), multiplier = -y[i];
    for (Index j = 0; j < i; ++j) y[j].add_product(multiplier, own[j]);
  }

  void choose_pivot(Index k) {
    Lanes largest = kDiagonalPreference * norm(row(k)[k]), index = all(double(k));
    for (Index i = k + 1; i < n_; ++i) {
      const Lanes size = norm(row(i)[k]);
      index = size > largest ? all(double(i)) : index;
      largest = larger(size, largest);
    }
    pivot_rows_[k] = {index, any(index != double(k))};
  }

  template <class Action>
  void for_each_exchange(Index k, Action action) const {
    if (!pivot_rows_[k].moved) return;
    for (Index i = k + 1; i < n_; ++i) {
      const auto mask = pivot_rows_[k].index == double(i);
      if (any(mask)) action(i, mask);
    }
  }

  void exchange_entries(Index k, Number* x) const {
    if (!pivot_rows_[k].moved) return;
    for (Index i = k + 1; i < n_; ++i) exchange(pivot_rows_[k].index == double(i), x[k], x[i]);
  }

  static MUKIT_INLINE void exchange(Mask<Lanes> mask, Number& a, Number& b) {
    const Number old_a = a;
    a = select(mask, b, a);
    b = select(mask, old_a, b);
  }

  Index n_, stride_;
  Vector entries_;
  std::vector<PivotRow> pivot_rows_;
};

}  // namespace mukit::lower
