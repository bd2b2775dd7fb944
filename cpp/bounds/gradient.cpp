#include "bounds/gradient.hpp"

#include "bounds/packed.hpp"
#include "linalg/factorisation.hpp"

namespace mukit {
namespace {

using Dense = LaneView<double>;

void copy(const std::vector<Complex>& from, Dense to) {
  for_each_entry(to, [&](Index i, Index j) { to(i, j).set(0, from[i * to.cols + j]); });
}

void copy(Dense from, Dense to) {
  for_each_entry(to, [&](Index i, Index j) { to(i, j) = from(i, j); });
}

}  // namespace

// The dual is known in the coordinates where D = I. With D = TᴴT, Z is T⁻¹·dual·T⁻ᴴ.
void write_gradient(const Subproblem& part, Index whole_cols, Complex* gradient) {
  const Structure& structure = *part.structure;
  const Index p = structure.rows, q = structure.cols, n = structure.largest_order();
  const LaneMatrix<double> m(p, q), left(p, q), result(p, q), z(q, q);
  const LaneMatrix<double> small(3 * n, n), strip(n, q);
  copy(part.m, m);
  copy(part.dual, z);
  HermitianFactor<double> factor(n);

  for (const Block& b : structure.blocks) {
    const Dense m_rows = m.block(b.row, 0, b.rows, q), own = left.block(b.row, 0, b.rows, q);
    const Dense z_rows = z.block(b.col, 0, b.cols, q), z_cols = z.block(0, b.col, q, b.cols);
    const Dense x = small.block(0, 0, b.order(), b.order());
    unpack_hermitian(&part.scalings[b.d_offset], x);
    if (b.order() == 1) {
      const double d = x(0, 0).re, back = 1 / std::sqrt(d);
      for_each_entry(own, [&](Index i, Index j) { own(i, j) = d * m_rows(i, j); });
      for_each_entry(z_rows, [&](Index i, Index j) { z_rows(i, j) = back * z_rows(i, j); });
      for_each_entry(z_cols, [&](Index i, Index j) { z_cols(i, j) = back * z_cols(i, j); });
    } else {
      const Dense back = small.block(2 * n, 0, b.rows, b.rows);
      const Dense wide = strip.block(0, 0, b.rows, q), tall{strip.data, q, b.rows, b.rows};
      multiply(own, x, m_rows);
      factor.compute(b.rows, [&](Index i, Index j) { return x(i, j); });
      factor.root(small.block(n, 0, b.rows, b.rows), back);
      multiply(wide, back, z_rows);
      copy(wide, z_rows);
      multiply(tall, z_cols, adjoint(back));
      copy(tall, z_cols);
    }
    if (!b.is_real()) continue;
    unpack_hermitian(&part.scalings[b.g_offset], x);
    for_each_entry(x, [&](Index i, Index j) { own(i, b.col + j) -= times_j(x(i, j)); });
  }

  multiply<double>(result, left, z);
  for_each_entry(result, [&](Index i, Index j) {
    const int exponent = part.row_exponent[i] - part.col_exponent[j] +
                         (j < structure.fixed_cols ? part.bound_exponent : 0);
    gradient[part.rows[i] * whole_cols + part.cols[j]] =
        shifted(result(i, j).lane(0) / part.upper, exponent);
  });
}

}  // namespace mukit
