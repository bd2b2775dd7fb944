// Products and Hermitian factorisations of column-major matrices, by the host's BLAS and LAPACK.
#pragma once

#include <Eigen/Core>
#include <functional>

#include "linalg/types.hpp"

namespace mukit::dense {

using Matrix = Eigen::MatrixXcd;
// How M and the dual are stored elsewhere. The routines here do not take it.
using RowMajor = Eigen::Matrix<Complex, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

// Part of lapack::load.
void load(const std::function<void*(const char*)>& address);

// A matrix, a block of one or a map, for reading. It must outlive this.
struct Factor {
  template <class Plain, class = std::enable_if_t<std::is_same_v<typename Plain::Scalar, Complex>>>
  Factor(const Plain& a)
      : data(a.data()), rows(a.rows()), cols(a.cols()), stride(a.outerStride()) {}
  Factor(const Complex* data, Index rows, Index cols, Index stride, bool is_adjoint = false)
      : data(data), rows(rows), cols(cols), stride(stride), is_adjoint(is_adjoint) {}

  const Complex* data;
  Index rows, cols, stride;  // the first two after any adjoint
  bool is_adjoint = false;
};
using Window = Eigen::Ref<Matrix, 0, Eigen::OuterStride<>>;

inline Factor adjoint(Factor a) { return {a.data, a.cols, a.rows, a.stride, !a.is_adjoint}; }

// c = a·b + keep·c, where c overlaps neither.
void multiply(Window c, Factor a, Factor b, double keep = 0);
Matrix product(Factor a, Factor b);
inline Matrix product(const Matrix& a, const Matrix& b) { return product(Factor(a), Factor(b)); }
Eigen::MatrixXd product(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b);
// a·aᴴ
Matrix gram(Factor a);
// a = (a + aᴴ)/2
void make_hermitian(Window a);
// Re trace(aᴴ·b)
double dot(const Matrix& a, const Matrix& b);

// Replaces `a` by the upper triangular R with RᴴR = a, from its upper triangle. False unless a is
// positive definite.
bool cholesky(Matrix& a);
bool cholesky(Eigen::MatrixXd& a);
// b = r⁻¹·b, for an upper triangular r or its adjoint.
void divide(Factor r, Matrix& b);
Matrix inverse_of_upper(const Matrix& r);
// x = (rᵀ·r)⁻¹·x
void solve_with_root(const Eigen::MatrixXd& r, Eigen::VectorXd& x);

// Of a Hermitian matrix, rising, or NaN. If asked for, `a` is replaced by the eigenvectors.
Eigen::VectorXd eigenvalues(Matrix& a, bool vectors = false);

// a = u·diag(values)·v_adjoint, with as many falling values as a has rows or columns, or NaN.
struct Svd {
  Matrix u, v_adjoint;
  Eigen::VectorXd values;
};
Svd svd(Matrix a);

// Estimates of the least and the greatest eigenvalue of a Hermitian matrix, by Lanczos' method.
// They lie inside the spectrum, mostly within a percent of its width from the ends.
Extremes<double> spectrum_ends(const Matrix& a);

}  // namespace mukit::dense
