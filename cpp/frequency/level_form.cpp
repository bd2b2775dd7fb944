#include "frequency/level_form.hpp"

#include "bounds/packed.hpp"
#include "linalg/dense.hpp"
#include "linalg/lapack.hpp"

namespace mukit {

using Eigen::MatrixXcd;

namespace {

// Puts r ⊗ I on the diagonal of m, from `first` on.
void set_scaling(MatrixXcd& m, Index first, const MatrixXcd& r, Index size) {
  for (Index j = 0; j < r.cols(); ++j) {
    for (Index i = 0; i < r.rows(); ++i) {
      for (Index k = 0; k < size; ++k) m(first + i * size + k, first + j * size + k) = r(i, j);
    }
  }
}

}  // namespace

MatrixXcd times(const MatrixXcd& a, const MatrixXcd& b) {
  MatrixXcd c = MatrixXcd::Zero(a.rows(), b.cols());
  for (Index j = 0; j < b.cols(); ++j) {
    for (Index k = 0; k < a.cols(); ++k) {
      if (b(k, j) != 0.0) c.col(j) += a.col(k) * b(k, j);
    }
  }
  return c;
}

LevelForm::LevelForm(Index rows, Index cols, double level)
    : left(MatrixXcd::Identity(rows, rows)),
      right(MatrixXcd::Identity(cols, cols) / level),
      g(MatrixXcd::Zero(cols, rows)) {}

LevelForm::LevelForm(const Structure& structure, const double* scalings, double level)
    : LevelForm(structure.rows, structure.cols, 1) {
  for (const Block& b : structure.blocks) {
    const double unit = b.fixed ? 1 : 1 / level;
    const Index n = b.order();
    MatrixXcd root = unpacked<MatrixXcd>(scalings + b.d_offset, n);
    dense::cholesky(root);
    const MatrixXcd back = lapack::solve(root, MatrixXcd::Identity(n, n));
    is_diagonal &= n == 1;
    set_scaling(left, b.row, root, b.height());
    set_scaling(right, b.col, unit * back, b.width());
    if (!b.is_real()) continue;
    const MatrixXcd own = unpacked<MatrixXcd>(scalings + b.g_offset, n);
    has_g |= !own.isZero(0);
    g.block(b.col, b.row, n, n) = times(unit * back.adjoint(), times(own, back));
  }
}

MatrixXcd LevelForm::scaled(const MatrixXcd& m) const {
  if (!is_diagonal) return times(times(left, m), right);
  MatrixXcd n(m.rows(), m.cols());
  for (Index j = 0; j < m.cols(); ++j) {
    for (Index i = 0; i < m.rows(); ++i) n(i, j) = m(i, j) * left(i, i).real() * right(j, j).real();
  }
  return n;
}

MatrixXcd LevelForm::weighted(MatrixXcd n) const {
  for (std::size_t i = 0; i < weight.size(); ++i) {
    for (Index j = 0; j < n.cols(); ++j) n(i, j) *= weight[i];
  }
  return n;
}

MatrixXcd LevelForm::at(const MatrixXcd& m) const {
  const MatrixXcd n = scaled(m), n_adjoint = n.adjoint();
  MatrixXcd phi = -times(n_adjoint, weighted(n));
  if (has_g) {
    const MatrixXcd half = times(n_adjoint, Complex(0, 1) * g.adjoint());
    phi += half + half.adjoint();
  }
  for (Index i = 0; i < phi.rows(); ++i) phi(i, i) += 1;
  return phi;
}

bool LevelForm::holds(const MatrixXcd& m, double margin) const {
  MatrixXcd phi = at(m);
  for (Index i = 0; i < phi.rows(); ++i) phi(i, i) -= margin;
  return dense::cholesky(phi);
}

double LevelForm::slope(const MatrixXcd& m, const MatrixXcd& derivative) const {
  MatrixXcd vectors = at(m);
  const Eigen::VectorXd values = dense::eigenvalues(vectors, true);
  const auto nearest = std::min_element(
      values.begin(), values.end(), [](double a, double b) { return std::abs(a) < std::abs(b); });
  const MatrixXcd v = vectors.col(nearest - values.begin());
  const MatrixXcd pull = times(weighted(scaled(m)) - Complex(0, 1) * g.adjoint(), v);
  return times(pull.adjoint(), times(scaled(derivative), v))(0, 0).real();
}

}  // namespace mukit
