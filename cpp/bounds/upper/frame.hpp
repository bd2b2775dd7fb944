// The scalings of an interior-point iterate, kept as a change of coordinates in which D = I.
//
// It takes no repeated full block, so a block's order is 1 or its number of rows.
#pragma once

#include <algorithm>

#include <vector>

#include "bounds/packed.hpp"
#include "bounds/upper/pencil.hpp"
#include "linalg/factorisation.hpp"
#include "linalg/step_length.hpp"

namespace mukit {

template <class V>
class Frame {
  // Empirical: the factorisations that find how far a repeated D may move, and the share of its
  // least eigenvalue that the certificate's rounding may take before an iterate is passed over.
  static constexpr int kStepTrials = 4;
  static constexpr double kMostRoundingOfD = 0.1;

 public:
  using Entry = LaneComplex<V>;

  explicit Frame(const Structure& structure)
      : structure_(structure),
        largest_(structure.largest_order()),
        factor_(largest_),
        small_(4 * largest_, largest_),
        strip_(1, largest_ * std::max(structure.rows, structure.cols)),
        d_diagonal_(structure.rows) {
    for (const Block& b : structure_.blocks) parts_.emplace_back(b.order());
  }

  // Starts a lane at G = 0 and D = diag(root)², with a root for each column of M.
  void reset(int lane, const double* root) {
    for_each_block([&](const Block& b, Part& part) {
      for_each_entry(part.t, [&](Index i, Index j) {
        part.t(i, j).set(lane, i == j ? root[b.col + i] : 0);
        part.t_inverse(i, j).set(lane, i == j ? 1 / root[b.col + i] : 0);
        part.g(i, j).set(lane, 0);
      });
    });
  }

  // Gives a lane the scalings that another frame has in its lane `own`.
  void adopt(int lane, const Frame& other, int own) {
    for (std::size_t k = 0; k < parts_.size(); ++k) {
      copy_lanes(parts_[k].t, lane, other.parts_[k].t, own);
      copy_lanes(parts_[k].t_inverse, lane, other.parts_[k].t_inverse, own);
      copy_lanes(parts_[k].g, lane, other.parts_[k].g, own);
    }
  }

  // Writes the block-diagonal matrix that has these packed D in the first coordinates.
  void express(const V* packed, LaneView<V> out) {
    for_each_block([&](const Block& b, Part& part) {
      const Index n = b.order();
      unpack_hermitian(packed + b.d_offset, small(0, n));
      multiply(small(1, n), small(0, n), part.t_inverse);
      multiply(out.block(b.col, b.col, n, n), adjoint<V>(part.t_inverse), small(1, n));
      for (Index j = b.col + n; j < b.col + b.cols; ++j) out(j, j) = out(b.col, b.col);
    });
  }

  // The lower triangle of s loses j(GM − MᴴGᴴ).
  void subtract_g_term(LaneView<V> m, LaneView<V> s) {
    for_each_block([&](const Block& b, Part& part) {
      for (Index r = 0; b.is_real() && r < b.rows; ++r) {
        const Index i = b.col + r;
        for (Index j = 0; j < m.cols; ++j) {
          Entry sum;
          for (Index k = 0; k < b.rows; ++k) sum.add_product(part.g(r, k), m(b.row + k, j));
          if (j <= i) s(i, j) -= times_j(sum);
          if (j >= i) s(j, i) -= conj(times_j(sum));
        }
      }
    });
  }

  // The packed G in these coordinates, written at its offsets.
  void pack_g(V* packed) {
    for_each_block([&](const Block& b, Part& part) {
      if (b.is_real()) pack_hermitian<V>(part.g, packed + b.g_offset);
    });
  }

  // The longest step, up to 1, along which D keeps this share of its size.
  V longest_step(const V* x, double share) {
    V fall = broadcast<V>(1 - share), step = broadcast<V>(1);
    for_each_block([&](const Block& b, Part&) {
      const Index n = b.order();
      if (n == 1) {
        fall = larger(fall, -x[b.d_offset]);
        return;
      }
      const LaneView<V> dd = small(0, n), room = small(1, n);
      unpack_hermitian(x + b.d_offset, dd, kSqrtHalf);
      set_hermitian(room, [&](Index i, Index j) { return Entry{broadcast<V>(i == j), V{}}; });
      step = smaller(
          step, step_lengths<1, V>(factor_, {room}, {dd}, broadcast<V>(1 - share), kStepTrials)[0]);
    });
    return smaller(step, (1 - share) / fall);
  }

  // Bounds on the eigenvalues of dD, over the fixed blocks or over the others.
  Extremes<V> eigenvalue_range(const V* x, bool fixed) {
    V least = broadcast<V>(kInfinity), most = -least;
    for_each_block([&](const Block& b, Part&) {
      const V* dd = x + b.d_offset;
      for (Index i = 0, n = b.order(); b.fixed == fixed && i < n; ++i) {
        V radius{};
        for (Index j = 0; j < n; ++j) {
          if (j != i) radius += kSqrtHalf * sqrt(norm(Entry{dd[i * n + j], dd[j * n + i]}));
        }
        least = smaller(least, dd[i * n + i] - radius);
        most = larger(most, dd[i * n + i] + radius);
      }
    });
    return {least, most};
  }

  // Takes the step t·x, and moves m and z to the coordinates in which D is I again.
  void advance(const V* x, V t, LaneView<V> m, LaneView<V> z) {
    for_each_block([&](const Block& b, Part& part) {
      if (b.order() == 1) {
        advance_scalar(b, part, x, t, m, z);
      } else {
        advance_repeated(b, part, x, t, m, z);
      }
    });
  }

  // The scalings in the first coordinates: D = TᴴT and Tᴴ·G·T.
  void pack_scalings(V* packed) {
    for_each_block([&](const Block& b, Part& part) {
      const Index n = b.order();
      if (n == 1) {
        packed[b.d_offset] = norm(part.t(0, 0));
        if (b.is_real()) packed[b.g_offset] = packed[b.d_offset] * part.g(0, 0).re;
        return;
      }
      const LaneView<V> result = small(0, n), half = small(1, n);
      multiply(result, adjoint<V>(part.t), part.t);
      pack_hermitian(result, packed + b.d_offset);
      if (!b.is_real()) return;
      multiply(half, part.g, part.t);
      multiply(result, adjoint<V>(part.t), half);
      pack_hermitian(result, packed + b.g_offset);
    });
  }

  // About how far relative errors in the first coordinates move α: the size of the terms that make
  // each diagonal entry of S, weighted by the dual solution there.
  V sensitivity(LaneView<V> z, View<V> m_size, const V* packed) {
    for_each_block([&](const Block& b, Part&) {
      for (Index i = 0; i < b.rows; ++i) {
        d_diagonal_[b.row + i] = packed[b.d_diagonal(b.order() > 1 ? i : 0)];
      }
    });
    V total{};
    for_each_block([&](const Block& b, Part& part) {
      for (Index j = 0; j < b.cols; ++j) {
        V size{};
        for (Index i = 0; i < m_size.rows; ++i) {
          size = mul_add(d_diagonal_[i] * m_size(i, b.col + j), m_size(i, b.col + j), size);
        }
        for (Index k = 0; b.is_real() && k < b.rows; ++k) {
          const V* g = packed + b.g_offset;
          size += (magnitude(g[j * b.rows + k]) + magnitude(g[k * b.rows + j])) *
                  m_size(b.row + k, b.col + j);
        }
        total = mul_add(size, first_dual_entry(b, part, z, j), total);
      }
    });
    return total;
  }

 private:
  // D = TᴴT, and G in the coordinates where D = I.
  struct Part {
    explicit Part(Index n) : t(n, n), t_inverse(n, n), g(n, n) {}
    LaneMatrix<V> t, t_inverse, g;
  };

  template <class Action>
  MUKIT_INLINE void for_each_block(Action action) {
    for (std::size_t k = 0; k < parts_.size(); ++k) action(structure_.blocks[k], parts_[k]);
  }

  LaneView<V> small(Index which, Index n) const { return {&small_(which * largest_, 0), n, n, n}; }
  LaneView<V> strip(Index rows, Index cols) const { return {strip_.data, rows, cols, cols}; }
  static LaneView<V> columns(LaneView<V> a, const Block& b) {
    return a.block(0, b.col, a.rows, b.cols);
  }

  MUKIT_INLINE static void scale(LaneView<V> a, V factor) {
    for_each_entry(a, [&](Index i, Index j) { a(i, j) = factor * a(i, j); });
  }

  // Entry (j, j) of the block's T⁻¹·Z·T⁻ᴴ; infinite once rounding could make D indefinite.
  V first_dual_entry(const Block& b, const Part& part, LaneView<V> z, Index j) const {
    if (b.order() == 1) return z(b.col + j, b.col + j).re * norm(part.t_inverse(0, 0));
    V entry{}, d{}, d_inverse{};
    for (Index k = j; k < b.rows; ++k) {
      Entry sum;
      for (Index l = j; l < b.rows; ++l) {
        sum.add_product(part.t_inverse(j, l), z(b.col + l, b.col + k));
      }
      entry += dot(part.t_inverse(j, k), sum);
      d_inverse += norm(part.t_inverse(j, k));
    }
    for (Index k = 0; k <= j; ++k) d += norm(part.t(k, j));
    const double limit =
        kMostRoundingOfD / (kEpsilon * static_cast<double>(b.rows * b.rows * (b.rows + 6)));
    return d * d_inverse < limit ? magnitude(entry) : broadcast<V>(kInfinity);
  }

  template <class A, class B>
  void replace_by_product(LaneView<V> target, const A& a, const B& b) {
    const LaneView<V> product = strip(target.rows, target.cols);
    multiply(product, a, b);
    for_each_entry(target, [&](Index i, Index j) { target(i, j) = product(i, j); });
  }

  void advance_scalar(const Block& b, Part& part, const V* x, V t, LaneView<V> m, LaneView<V> z) {
    const V r = sqrt(1.0 + t * x[b.d_offset]), back = 1.0 / r;
    V& g = part.g(0, 0).re;
    if (b.is_real()) g = (g + t * x[b.g_offset]) * (back * back);
    part.t(0, 0).re *= r;
    part.t_inverse(0, 0).re *= back;
    scale(m.block(b.row, 0, b.rows, m.cols), r);
    scale(columns(m, b), back);
    scale(z.block(b.col, 0, b.cols, z.cols), r);
    scale(columns(z, b), r);
  }

  void advance_repeated(const Block& b, Part& part, const V* x, V t, LaneView<V> m, LaneView<V> z) {
    const Index n = b.rows;
    const LaneView<V> step = small(0, n), r = small(2, n), back = small(3, n);
    unpack_hermitian(x + b.d_offset, step, kSqrtHalf);
    factor_.compute(
        n, [&](Index i, Index j) { return Entry{broadcast<V>(i == j), V{}} + t * step(i, j); });
    factor_.root(r, back);
    if (b.is_real()) {
      unpack_hermitian(x + b.g_offset, step, kSqrtHalf);
      for_each_entry(step, [&](Index i, Index j) { part.g(i, j).add_scaled(t, step(i, j)); });
      replace_by_product(part.g, part.g, back);
      replace_by_product(part.g, adjoint(back), part.g);
      set_hermitian<V>(part.g, [&](Index i, Index j) { return part.g(i, j); });
    }
    replace_by_product(part.t, r, part.t);
    replace_by_product(part.t_inverse, part.t_inverse, back);
    const LaneView<V> m_rows = m.block(b.row, 0, n, m.cols), z_rows = z.block(b.col, 0, n, z.cols);
    replace_by_product(m_rows, r, m_rows);
    replace_by_product(columns(m, b), columns(m, b), back);
    replace_by_product(z_rows, r, z_rows);
    replace_by_product(columns(z, b), columns(z, b), adjoint(r));
  }

  const Structure& structure_;
  Index largest_;
  std::vector<Part> parts_;
  HermitianFactor<V> factor_;
  LaneMatrix<V> small_, strip_;
  std::vector<V> d_diagonal_;
};

}  // namespace mukit
