// The derivative of S = α·D − MᴴDM − j(GM − MᴴGᴴ) at D = I, as a linear map F of the step x.
//
// x holds the steps of the packed scalings, and last that of the objective. Its off-diagonal
// coordinates are orthonormal. With P = [I; M], the matrix Fₐ of each coordinate is a short sum of
// terms c·P(u,:)ᴴ·P(v,:), so no Fₐ is ever formed. "Extended" matrices are P·X·Pᴴ.
#pragma once

#include <algorithm>
#include <vector>

#include "bounds/structure.hpp"
#include "linalg/lane_matrix.hpp"

namespace mukit {

inline constexpr double kSqrtHalf = 0.70710678118654752;

// What multiplies D in S, on the blocks that scale [0] and on the fixed ones [1]. One of the two is
// being minimised: its share of the last coordinate is 1, and the other's 0.
template <class V>
struct Levels {
  V value[2]{}, share[2]{};

  V objective() const { return share[0] > 0.0 ? value[0] : value[1]; }

  void assign(Mask<V> where, const Levels& other) {
    for (int k = 0; k < 2; ++k) {
      value[k] = where ? other.value[k] : value[k];
      share[k] = where ? other.share[k] : share[k];
    }
  }
};

template <class V>
class Pencil {
 public:
  explicit Pencil(const Structure& structure)
      : q_(structure.cols),
        size_(structure.scalings_size + 1),
        left_(with_odd_stride<V>(structure.rows, q_)) {
    for (const Block& b : structure.blocks) add_d_terms(b);
    for (const Block& b : structure.blocks) {
      if (b.is_real()) add_g_terms(b);
    }
    for (const Block& b : structure.blocks) {
      for (Index i = b.col; i < b.col + b.cols; ++i) add(size_ - 1, i, i, 1, kShare + b.fixed);
    }
    first_term_.push_back(terms_.size());
    weight_.resize(terms_.size());
  }

  void set_levels(const Levels<V>& levels) {
    const V factors[] = {levels.value[0], levels.value[1], levels.share[0], levels.share[1],
                         broadcast<V>(1)};
    for (std::size_t t = 0; t < terms_.size(); ++t) {
      weight_[t] = terms_[t].constant * factors[terms_[t].factor];
    }
  }

  // out = F(x), which is Hermitian.
  void apply(const V* x, LaneView<V> m, LaneView<V> out, LaneView<V> scratch) {
    // F(x) = Y + Yᴴ + Mᴴ·left, where Y takes one of each pair of conjugate terms.
    const LaneView<V> left = left_, y = scratch;
    for_each_entry(left, [&](Index i, Index j) { left(i, j) = {}; });
    for_each_entry(y, [&](Index i, Index j) { y(i, j) = {}; });
    for (std::size_t t = 0; t < terms_.size(); ++t) {
      const Term term = terms_[t];
      const V factor = weight_[t] * x[term.variable];
      if (term.v < q_) {
        if (term.u >= q_) continue;
        (term.imaginary ? y(term.u, term.v).im : y(term.u, term.v).re) += 0.5 * factor;
        continue;
      }
      LaneComplex<V>* row = term.u < q_ ? &y(term.u, 0) : &left(term.u - q_, 0);
      const LaneComplex<V>* source = &m(term.v - q_, 0);
      if (term.imaginary) {
        for (Index j = 0; j < q_; ++j) row[j].add_scaled(factor, times_j(source[j]));
      } else {
        for (Index j = 0; j < q_; ++j) row[j].add_scaled(factor, source[j]);
      }
    }
    multiply_lower(out, adjoint(m), left);
    set_hermitian(out, [&](Index i, Index j) { return out(i, j) + y(i, j) + conj(y(j, i)); });
  }

  // out[a] = Re trace(Fₐ·X), where entry(v, u) is that of the extended X.
  template <class Entry>
  void traces(Entry entry, V* out) const {
    std::fill(out, out + size_, V{});
    for (std::size_t t = 0; t < terms_.size(); ++t) {
      const Term term = terms_[t];
      if (term.imaginary) {
        out[term.variable] -= weight_[t] * entry(term.v, term.u).im;
      } else {
        out[term.variable] += weight_[t] * entry(term.v, term.u).re;
      }
    }
  }

  // The lower triangle of out(a, b) = Re trace(Fₐ·Z·F_b·W), from the extended Z and W.
  void schur_complement(LaneView<V> z, LaneView<V> w, View<V> out) const {
    for (Index a = 0; a < size_; ++a) {
      // Most coordinates have just two terms, which are therefore taken together.
      Index s = first_term_[a];
      const Index odd = (first_term_[a + 1] - s) % 2;
      if (odd) add_to_row<1>(s, z, w, &out(a, 0), false);
      for (s += odd; s < first_term_[a + 1]; s += 2) {
        add_to_row<2>(s, z, w, &out(a, 0), s > first_term_[a]);
      }
    }
  }

 private:
  // Indices of a term's factor. That of a fixed block is one higher than the others'.
  static constexpr int kLevel = 0, kShare = 2, kOne = 4;

  // c = constant·factor, times j if it is imaginary.
  struct Term {
    int variable, u, v;
    short factor;
    bool imaginary;
    double constant;
  };

  // What `Count` terms of one coordinate, from term s on, give to its row of the Schur complement.
  template <int Count>
  MUKIT_INLINE void add_to_row(Index s, LaneView<V> z, LaneView<V> w, V* row, bool begun) const {
    const Term* own = &terms_[s];
    const LaneComplex<V>*z_rows[Count], *w_rows[Count];
    for (int k = 0; k < Count; ++k) z_rows[k] = &z(own[k].v, 0), w_rows[k] = &w(own[k].u, 0);
    for (Index b = 0; b <= own->variable; ++b) {
      V sums[Count]{};
      const auto add_terms = [&](auto part) {
        for (Index t = first_term_[b]; t < first_term_[b + 1]; ++t) {
#pragma GCC unroll 2
          for (int k = 0; k < Count; ++k) {
            const V value = part(w_rows[k][terms_[t].v], z_rows[k][terms_[t].u]);
            sums[k] = mul_add(weight_[t], value, sums[k]);
          }
        }
      };
      const bool imaginary = terms_[first_term_[b]].imaginary;
      if (imaginary == own->imaginary) {
        add_terms([](const auto& x, const auto& y) { return dot(x, y); });
      } else {
        add_terms([](const auto& x, const auto& y) { return cross(x, y); });
      }
      V sum = weight_[s] * sums[0];
      if constexpr (Count == 2) sum = mul_add(weight_[s + 1], sums[1], sum);
      if (imaginary || own->imaginary) sum = -sum;
      row[b] = begun ? row[b] + sum : sum;
    }
  }

  void add(Index variable, Index u, Index v, Complex c, int factor = kOne) {
    if (variable == Index(first_term_.size())) first_term_.push_back(terms_.size());
    terms_.push_back({static_cast<int>(variable), static_cast<int>(u), static_cast<int>(v),
                      static_cast<short>(factor), c.imag() != 0, c.real() + c.imag()});
  }

  // Calls action(coordinate, i, j, entry) for the entries of each n×n Hermitian basis matrix.
  template <class Action>
  static void for_each_basis_entry(Index n, Action action) {
    for (Index i = 0; i < n; ++i) {
      for (Index j = 0; j < n; ++j) {
        const Complex entry = i == j ? 1 : i > j ? kSqrtHalf : Complex(0, -kSqrtHalf);
        action(i * n + j, i, j, entry);
        if (i != j) action(i * n + j, j, i, std::conj(entry));
      }
    }
  }

  void add_d_terms(const Block& b) {
    const Index x = b.col, y = q_ + b.row;
    if (b.order() == 1) {
      for (Index i = 0; i < b.cols; ++i) add(b.d_offset, x + i, x + i, 1, kLevel + b.fixed);
      for (Index i = 0; i < b.rows; ++i) add(b.d_offset, y + i, y + i, -1);
      return;
    }
    for_each_basis_entry(b.rows, [&](Index coordinate, Index i, Index j, Complex entry) {
      add(b.d_offset + coordinate, x + i, x + j, entry, kLevel + b.fixed);
      add(b.d_offset + coordinate, y + i, y + j, -entry);
    });
  }

  void add_g_terms(const Block& b) {
    const Index x = b.col, y = q_ + b.row;
    for_each_basis_entry(b.rows, [&](Index coordinate, Index i, Index j, Complex entry) {
      const Complex turned(-entry.imag(), entry.real());
      add(b.g_offset + coordinate, x + i, y + j, -turned);
      add(b.g_offset + coordinate, y + i, x + j, turned);
    });
  }

  Index q_, size_;
  std::vector<Term> terms_;  // in the order of their variables
  std::vector<Index> first_term_;
  std::vector<V> weight_;
  LaneMatrix<V> left_;
};

}  // namespace mukit
