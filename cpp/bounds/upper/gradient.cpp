#include "bounds/upper/gradient.hpp"

#include "bounds/packed.hpp"
#include "linalg/factorisation.hpp"

namespace mukit {
namespace {

using Entries = LaneView<double>;

void copy(const std::vector<Complex>& from, Entries to) {
  for_each_entry(to, [&](Index i, Index j) { to(i, j).set(0, from[i * to.cols + j]); });
}

// Replaces the rows of `a` from `first` on by (x ⊗ I)·those rows, with an I of this size.
void apply_to_rows(Entries x, Index size, Index first, Entries a, Entries scratch) {
  for (Index k = 0; k < size; ++k) {
    const Entries copies{&a(first + k, 0), x.rows, a.cols, size * a.stride};
    multiply(scratch.block(0, 0, x.rows, a.cols), x, copies);
    for_each_entry(copies, [&](Index i, Index j) { copies(i, j) = scratch(i, j); });
  }
}

}  // namespace

// The dual is known in the coordinates where D = I. With D = TᴴT, Z is T⁻¹·dual·T⁻ᴴ.
void write_gradient(const Subproblem& part, Index whole_cols, Complex* gradient) {
  const Structure& structure = *part.structure;
  const Index p = structure.rows, q = structure.cols, n = structure.largest_order();
  const LaneMatrix<double> left(p, q), result(p, q), z(q, q), z_adjoint(q, q);
  const LaneMatrix<double> small(2 * n, n), backs(q, n), strip(n, q);
  copy(part.m, left);
  copy(part.dual, z);
  HermitianFactor<double> factor(n);
  const auto back_of = [&](const Block& b) { return backs.block(b.col, 0, b.order(), b.order()); };

  for (const Block& b : structure.blocks) {
    const Entries x = small.block(0, 0, b.order(), b.order());
    unpack_hermitian(&part.scalings[b.d_offset], x);
    apply_to_rows(x, b.height(), b.row, left, strip);
    factor.compute(x.rows, [&](Index i, Index j) { return x(i, j); });
    factor.root(small.block(n, 0, x.rows, x.rows), back_of(b));
    apply_to_rows(back_of(b), b.width(), b.col, z, strip);
    if (!b.is_real()) continue;
    unpack_hermitian(&part.scalings[b.g_offset], x);
    for_each_entry(x, [&](Index i, Index j) { left(b.row + i, b.col + j) -= times_j(x(i, j)); });
  }
  for_each_entry(z, [&](Index i, Index j) { z_adjoint(i, j) = conj(z(j, i)); });
  for (const Block& b : structure.blocks) {
    apply_to_rows(back_of(b), b.width(), b.col, z_adjoint, strip);
  }

  multiply<double>(result, left, z_adjoint);
  for_each_entry(result, [&](Index i, Index j) {
    const int exponent = part.row_exponent[i] - part.col_exponent[j] +
                         (j < structure.fixed_cols ? part.bound_exponent : 0);
    gradient[part.rows[i] * whole_cols + part.cols[j]] =
        shifted(result(i, j).lane(0) / part.upper, exponent);
  });
}

}  // namespace mukit
