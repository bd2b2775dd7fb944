// The block structure of Δ, and the packed forms of scalings and perturbations.
//
// M is p×q and Δ is q×p. All sizes and offsets here are those of M, and matrices are row-major.
//
// Every block is I ⊗ Δ₁: `order` copies of a Δ₁ that meets `height` rows and `width` columns of M.
// Its scaling is R ⊗ I with a Hermitian R of that order, and a real block has a G of that order
// too.
//
// Packed scalings are reals: the R of every block, then the G of every real block. An n×n Hermitian
// X has n²: for i ≥ j, Re X(i, j) at i·n + j and, for i > j, Im X(i, j) at j·n + i.
//
// A packed perturbation is complex: δ for a scalar block; for a full block u (cols entries) and
// then v (rows entries). Cut into one part for each copy, they give Δ₁ = Σₖ uₖ·vₖᵀ.
#pragma once

#include <algorithm>
#include <tuple>
#include <vector>

#include "linalg/types.hpp"

namespace mukit {

enum class BlockKind { real, complex, full };

struct Block {
  BlockKind kind;
  Index rows, cols;
  // Skewed μ: the block stays within unit size while the others scale. Below BoundSolver, which
  // sorts them, searches expect fixed blocks to come first.
  bool fixed = false;
  Index repeats = 1;  // of a full block

  // Set by Structure.
  Index row = 0, col = 0;
  Index d_offset = 0, g_offset = 0, delta_offset = 0;

  bool is_real() const { return kind == BlockKind::real; }
  bool is_full() const { return kind == BlockKind::full; }
  Index order() const { return is_full() ? repeats : rows; }
  Index height() const { return is_full() ? rows / repeats : 1; }
  Index width() const { return is_full() ? cols / repeats : 1; }
  // The real unknowns in its D and G.
  Index variables() const { return (is_real() ? 2 : 1) * order() * order(); }
  // Where R(copy, copy) lies in packed scalings.
  Index d_diagonal(Index copy) const { return d_offset + copy * (order() + 1); }
  // The lengths of the two parts of a packed perturbation. The first, u or δ, carries its size.
  Index u_size() const { return is_full() ? cols : 1; }
  Index v_size() const { return is_full() ? rows : 0; }
  // The number of matrices of rank one whose sum is Δ₁ in a worst case. That Δ₁ has only to map one
  // vector for each copy, so it needs no more.
  Index terms() const { return std::min({order(), height(), width()}); }
  // Whether Δ₁ is more than a number.
  bool has_vectors() const { return is_full() && rows + cols > 2 * repeats; }

  // The same Δ₁ another number of times.
  Block with_order(Index copies) const {
    return {kind, copies * height(), copies * width(), fixed, is_full() ? copies : 1};
  }

  friend bool operator==(const Block& a, const Block& b) { return !(a < b) && !(b < a); }
  friend bool operator<(const Block& a, const Block& b) {
    return std::tie(a.kind, a.rows, a.cols, a.fixed, a.repeats) <
           std::tie(b.kind, b.rows, b.cols, b.fixed, b.repeats);
  }
};

struct Structure {
  explicit Structure(std::vector<Block> list) : blocks(std::move(list)) {
    for (Block& b : blocks) {
      b.row = rows, b.col = cols, b.d_offset = d_size, b.delta_offset = delta_size;
      rows += b.rows, cols += b.cols;
      d_size += b.order() * b.order();
      delta_size += b.u_size() + b.v_size();
      if (b.fixed) fixed_cols += b.cols;
    }
    scalings_size = d_size;
    for (Block& b : blocks) {
      b.g_offset = scalings_size;
      if (b.is_real()) scalings_size += b.rows * b.rows;
    }
  }

  template <class Test>
  bool has_block(Test test) const {
    return std::any_of(blocks.begin(), blocks.end(), test);
  }
  bool has_real() const { return scalings_size > d_size; }
  bool has_scaled_real() const {
    return has_block([](const Block& b) { return b.is_real() && !b.fixed; });
  }
  bool has_fixed_real() const {
    return has_block([](const Block& b) { return b.is_real() && b.fixed; });
  }
  bool has_repeated_full() const {
    return has_block([](const Block& b) { return b.is_full() && b.order() > 1; });
  }
  bool is_all_real() const { return scalings_size == 2 * d_size; }
  bool is_one_scalar() const { return blocks.size() == 1 && !blocks[0].is_full(); }
  bool is_skewed() const { return fixed_cols > 0; }

  Structure without_fixed() const {
    std::vector<Block> plain = blocks;
    for (Block& b : plain) b.fixed = false;
    return Structure(std::move(plain));
  }

  // Up to these sizes, which are empirical, the workspace of all lanes stays in cache.
  static constexpr Index kSmallSize = 96, kSmallScalings = 256;
  bool is_small() const { return rows + cols <= kSmallSize && scalings_size <= kSmallScalings; }
  bool suits_lanes(Index matrices) const { return matrices > 1 && is_small(); }

  Index largest_order() const {
    Index largest = 1;
    for (const Block& b : blocks) largest = std::max(largest, b.order());
    return largest;
  }

  std::vector<Block> blocks;
  Index rows = 0, cols = 0, fixed_cols = 0;
  Index d_size = 0, scalings_size = 0, delta_size = 0;
};

}  // namespace mukit
