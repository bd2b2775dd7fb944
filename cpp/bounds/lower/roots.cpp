// With G = [P B; C D], 1/y must be a real eigenvalue of A = D + C·(I/x − P)⁻¹·B. Its vector gives a
// Hermitian X = v·vᴴ with A·X = X·Aᴴ, an equation without y. For W = (I/x − P)⁻¹·B·X it reads
//
//   X·Dᴴ − D·X = C·W − Wᴴ·Cᴴ,    P·W + B·X = W/x.
//
// The first gives X from W. The second is then a real eigenproblem in the 2·r·s parts of W.
#include "bounds/lower/roots.hpp"

#include "linalg/dense.hpp"
#include "linalg/lapack.hpp"

namespace mukit::lower {
namespace {

using dense::Matrix;

// Redundant copies give D the eigenvalue 0 whatever x is. This share of ‖G‖ moves it off the axis.
constexpr double kShift = 1e-11;
// A root counts if the eigenvalue 1/y is as real as this.
constexpr double kLargestAngle = 1e-6;

struct Parts {
  Matrix p, b, c, d;
};

// The map from W to P·W + B·X, on the real and imaginary parts of its entries by columns.
Eigen::MatrixXd map_of(const Parts& g, double shift) {
  const Index r = g.p.rows(), s = g.d.rows(), size = 2 * r * s;
  const auto unit = [](Index k) { return k % 2 == 0 ? Complex(1) : Complex(0, 1); };
  Matrix lyapunov = Matrix::Zero(s * s, s * s), sides = Matrix::Zero(s * s, size);
  for (Index i = 0; i < s; ++i) {
    for (Index j = 0; j < s; ++j) {
      lyapunov(i + j * s, i + j * s) = Complex(0, shift);
      for (Index k = 0; k < s; ++k) {
        lyapunov(i + j * s, i + k * s) += std::conj(g.d(j, k));
        lyapunov(i + j * s, k + j * s) -= g.d(i, k);
      }
    }
  }
  for (Index k = 0; k < size; ++k) {
    const Index row = k / 2 % r, col = k / 2 / r;
    for (Index i = 0; i < s; ++i) {
      sides(i + col * s, k) += g.c(i, row) * unit(k);
      sides(col + i * s, k) -= std::conj(g.c(i, row) * unit(k));
    }
  }
  const Matrix x = lapack::solve(std::move(lyapunov), std::move(sides));
  const Matrix images = dense::product(g.b, dense::Factor(x.data(), s, s * size, s));
  Eigen::MatrixXd map(size, size);
  for (Index k = 0; k < size; ++k) {
    const Index row = k / 2 % r, col = k / 2 / r;
    for (Index e = 0; e < r * s; ++e) {
      const Complex own = e / r == col ? g.p(e % r, row) * unit(k) : 0.0;
      const Complex entry = images.data()[k * r * s + e] + own;
      map(2 * e, k) = entry.real(), map(2 * e + 1, k) = entry.imag();
    }
  }
  return map;
}

}  // namespace

std::vector<Root<double>> repeated_roots(const Complex* entries, Index r, Index s) {
  const Matrix whole = Eigen::Map<const Matrix>(entries, r + s, r + s).transpose();
  const Parts g{whole.topLeftCorner(r, r), whole.topRightCorner(r, s), whole.bottomLeftCorner(s, r),
                whole.bottomRightCorner(s, s)};
  const double shift = kShift * whole.norm();
  const Eigen::VectorXcd reciprocals = lapack::eigenvalues(map_of(g, shift));
  std::vector<Root<double>> roots;
  for (const Complex reciprocal : reciprocals) {
    if (reciprocal.imag() != 0 || std::abs(reciprocal) < shift) continue;
    const Matrix inner = lapack::solve(reciprocal * Matrix::Identity(r, r) - g.p, g.b);
    Matrix a = g.d;
    dense::multiply(a, g.c, inner, 1);
    for (const Complex value : lapack::eigenvalues(std::move(a))) {
      if (std::abs(value.imag()) < kLargestAngle * std::abs(value.real())) {
        roots.push_back({1 / reciprocal.real(), 1 / value.real()});
      }
    }
  }
  return roots;
}

}  // namespace mukit::lower
