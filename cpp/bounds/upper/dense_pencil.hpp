// The derivative of S = α·D − MᴴDM − j(GM − MᴴGᴴ) at D = I, for one matrix, through BLAS.
//
// A step has one square matrix X for each block: X = dR + j·dG/β on a real block, and the Hermitian
// dR on the others, with β² the block's level. Then
//
//     dS = Herm(Uᴴ·diag(X, ..., X)·V)
//
// A scalar block has one slice of rows in U and V: β·I + M and β·I − M. A full block has a slice
// for each of the columns and rows of its Δ₁: β·I in both, or M and −M. In M, the copies of a
// repeated full block are interleaved, so that such a slice is contiguous.
#pragma once

#include <vector>

#include "bounds/structure.hpp"
#include "linalg/dense.hpp"

namespace mukit {

// A step is one column, with the blocks' matrices at their `d_offset`.
using Step = dense::Matrix;

inline Eigen::Map<dense::Matrix> part_of(Step& x, const Block& b) {
  return {x.data() + b.d_offset, b.order(), b.order()};
}
inline Eigen::Map<const dense::Matrix> part_of(const Step& x, const Block& b) {
  return {x.data() + b.d_offset, b.order(), b.order()};
}

// out += weight·a·bᴴ, for a square out of order n.
void add_outer(Complex* out, Index n, double weight, const Complex* a, const Complex* b);

class DensePencil {
 public:
  explicit DensePencil(const Structure& structure);

  // From here on, dS stands for rᴴ·dS·r.
  void set(const dense::Matrix& m, const dense::Matrix& r, double alpha);

  dense::Matrix apply(const Step& x) const;
  // The adjoint of `apply`, for a Hermitian t. It does not make any block Hermitian.
  Step traces(const dense::Matrix& t) const;
  // traces(apply(x)), for less: the blocks of (A·X·B + C·Xᴴ·C)/2, where A = UUᴴ, B = VVᴴ, C = UVᴴ.
  Step curvature(const Step& x);

  // Adds to the blocks up to `last` what the entry X(i, j) of that block gives to the curvature,
  // and what its conjugate does.
  void add_entry(Index last, Index i, Index j, Step& plain, Step& conjugate) const;
  // The parts of A, B and C that belong to a block alone, summed over its slices.
  struct Corners {
    dense::Matrix a, b, c;
  };
  Corners corners(Index block) const;

  Index rows() const { return starts_.back(); }
  static Index slices(const Block& b) { return b.is_full() ? b.height() + b.width() : 1; }

 private:
  template <class Action>
  void for_each_slice(Index block, Action action) const;

  const Structure& structure_;
  std::vector<Index> starts_;  // of each block's rows in U and V
  dense::Matrix u_, v_, a_, b_over_c_, c_adjoint_, scratch_;
};

}  // namespace mukit
