// LAPACK's routines for general matrices. Eigen's Schur forms are several times slower
// on large Hamiltonians, so the host supplies these at run time and nothing has to be linked.
#pragma once

#include <Eigen/Core>
#include <functional>

#include "linalg/types.hpp"

namespace mukit::lapack {

// `address` gives a routine, with 32-bit integers, by its name. Must precede any other call.
void load(const std::function<void*(const char*)>& address);
// Has the host call `load`, unless it has done so. Safe on any thread.
inline void (*require)() = nullptr;

// In no order. Empty if the matrix is not finite or the iteration fails.
Eigen::VectorXcd eigenvalues(Eigen::MatrixXd a);
Eigen::VectorXcd eigenvalues(Eigen::MatrixXcd a);

// The same with eigenvectors of unit length.
std::pair<Eigen::VectorXcd, Eigen::MatrixXcd> eigensystem(Eigen::MatrixXcd a, bool vectors = true);

// a = vectors·form·vectorsᴴ, with an upper triangular form. Empty if the iteration fails.
struct Schur {
  Eigen::MatrixXcd vectors, form;
};
Schur schur(Eigen::MatrixXd a);
Schur schur(Eigen::MatrixXcd a);

// a⁻¹·b, or NaN if a is singular.
Eigen::MatrixXcd solve(Eigen::MatrixXcd a, Eigen::MatrixXcd b);

}  // namespace mukit::lapack
