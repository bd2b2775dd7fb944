// The few BLAS and LAPACK routines that the core uses. Eigen's Schur forms are several times slower
// on large Hamiltonians, so the host supplies these at run time and nothing has to be linked.
#pragma once

#include <Eigen/Core>
#include <functional>

#include "linalg/types.hpp"

namespace mukit::lapack {

// `address` gives a routine, with 32-bit integers, by its name. Must precede any other call.
void load(const std::function<void*(const char*)>& address);

// In no order. Empty if the matrix is not finite or the iteration fails.
Eigen::VectorXcd eigenvalues(Eigen::MatrixXd a);
Eigen::VectorXcd eigenvalues(Eigen::MatrixXcd a);

// a = vectors·form·vectorsᴴ, with an upper triangular form. Empty if the iteration fails.
struct Schur {
  Eigen::MatrixXcd vectors, form;
};
Schur schur(Eigen::MatrixXd a);
Schur schur(Eigen::MatrixXcd a);

// Of a Hermitian matrix, rising. If asked for, `a` is replaced by the eigenvectors.
Eigen::VectorXd hermitian_eigenvalues(Eigen::MatrixXcd& a, bool vectors = false);

// Replaces `a` by the upper triangular R with RᴴR = a. False unless a is positive definite.
bool cholesky(Eigen::MatrixXcd& a);

Eigen::MatrixXd product(const Eigen::MatrixXd& a, const Eigen::MatrixXd& b);
Eigen::MatrixXcd product(const Eigen::MatrixXcd& a, const Eigen::MatrixXcd& b);

// a⁻¹·b, or NaN if a is singular.
Eigen::MatrixXcd solve(Eigen::MatrixXcd a, Eigen::MatrixXcd b);

}  // namespace mukit::lapack
