// The eigenvalues of a real Hamiltonian matrix by the square-reduced method (Van Loan, 1984).
//
// It solves an eigenproblem of half the order, for the squares. That takes a third of the time, and
// loses digits in the small eigenvalues.
#pragma once

#include <Eigen/Core>

namespace mukit {

struct SquaredSpectrum {
  Eigen::VectorXcd squares;  // one for each pair ±λ; empty if the iteration fails
  double error;              // about the absolute error of a well-conditioned square
};

SquaredSpectrum squared_spectrum(const Eigen::MatrixXd& hamiltonian);

}  // namespace mukit
