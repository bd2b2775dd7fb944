// LU factors of one nearly singular matrix in each lane, for inverse iteration.
#pragma once

#include "bounds/lower_point.hpp"

namespace mukit::lower {

class LaneLu {
 public:
  explicit LaneLu(Index order) : n_(order), entries_(order * order), pivot_rows_(order) {}

  // A row of the matrix, to be filled before `factor`.
  Number* row(Index i) { return &entries_[i * n_]; }

  // A pivot under `least_pivot` is raised to it, so that solves with a singular matrix are finite.
  void factor(Lanes least_pivot) {
    for (Index k = 0; k < n_; ++k) {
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
        for (Index j = k + 1; j < n_; ++j) below[j].add_product(multiplier, top[j]);
      }
    }
  }

  // x ← A⁻¹·x
  void solve(Number* x) {
    for (Index k = 0; k < n_; ++k) exchange_entries(k, x);
    for (Index i = 1; i < n_; ++i) x[i] -= sum_of_products(row(i), x, i);
    for (Index i = n_ - 1; i >= 0; --i) {
      x[i] = row(i)[i] * (x[i] - sum_of_products(row(i) + i + 1, x + i + 1, n_ - i - 1));
    }
  }

  // x ← A⁻ᵀ·x
  void solve_transposed(Number* x) {
    for (Index i = 0; i < n_; ++i) {
      x[i] = x[i] * row(i)[i];
      const Number multiplier = -x[i];
      for (Index j = i + 1; j < n_; ++j) x[j].add_product(multiplier, row(i)[j]);
    }
    for (Index i = n_ - 1; i > 0; --i) {
      const Number multiplier = -x[i];
      for (Index j = 0; j < i; ++j) x[j].add_product(multiplier, row(i)[j]);
    }
    for (Index k = n_ - 1; k >= 0; --k) exchange_entries(k, x);
  }

 private:
  struct PivotRow {
    Lanes index;
    bool moved;  // in any lane
  };

  // Exchanges are slow when lanes disagree, so the diagonal stays unless it is much the smaller.
  void choose_pivot(Index k) {
    constexpr double kDiagonalPreference = 64;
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

  Index n_;
  Vector entries_;
  std::vector<PivotRow> pivot_rows_;
};

}  // namespace mukit::lower
