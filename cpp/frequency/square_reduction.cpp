#include "frequency/square_reduction.hpp"

#include <cmath>

#include "linalg/dense.hpp"
#include "linalg/lapack.hpp"
#include "runtime/parallel.hpp"

namespace mukit {
namespace {

// [A G; Q Aᵀ] with skew-symmetric G and Q, under orthogonal symplectic changes of basis.
struct SkewHamiltonian {
  Eigen::MatrixXd a, g, q;

  // Clears column k of a or q under its subdiagonal, by the same reflection in both halves.
  void reflect(const Eigen::MatrixXd& source, Index k) {
    const Index n = a.rows(), first = k + 1, size = n - first;
    Eigen::VectorXd v = source.col(k).tail(size), sum(n);
    const double length = std::sqrt(v.dot(v));
    if (!(length > 1e-150)) return;
    v[0] += std::copysign(length, v[0]);
    v /= std::sqrt(length * std::abs(v[0]));
    // Earlier columns of a and q, and rows of q, are zero there. Those of g are not needed again.
    const auto both_sides = [&](Eigen::MatrixXd& m, Index from_col, Index from_row) {
      auto part = sum.tail(n - from_row);
      part.setZero();
      for (Index j = from_col; j < n; ++j) {
        m.col(j).tail(size) -= v.dot(m.col(j).tail(size)) * v;
        if (j >= first) part += v[j - first] * m.col(j).tail(n - from_row);
      }
      for (Index j = first; j < n; ++j) m.col(j).tail(n - from_row) -= v[j - first] * part;
    };
    both_sides(a, k, 0);
    both_sides(q, k, first);
    both_sides(g, first, 0);
  }

  // Moves q(k + 1, k) into a(k + 1, k), by a rotation between the halves.
  void rotate(Index k) {
    const Index n = a.rows(), j = k + 1;
    const double length = std::hypot(a(j, k), q(j, k));
    if (length == 0) return;
    const double c = a(j, k) / length, s = q(j, k) / length;
    const auto turn = [&](double& x, double& y) {
      const double old = x;
      x = c * x + s * y;
      y = c * y - s * old;
    };
    for (Index i = 0; i < n; ++i) {
      if (i == j) continue;
      turn(a(i, j), g(i, j));
      if (i >= k) turn(a(j, i), q(j, i));
      g(j, i) = -g(i, j);
      q(i, j) = -q(j, i);
    }
  }
};

}  // namespace

SquaredSpectrum squared_spectrum(const Eigen::MatrixXd& hamiltonian) {
  const Index n = hamiltonian.rows() / 2;
  const Eigen::MatrixXd a = hamiltonian.topLeftCorner(n, n);
  Eigen::MatrixXd g = hamiltonian.topRightCorner(n, n), q = hamiltonian.bottomLeftCorner(n, n);
  const auto largest = [](const Eigen::MatrixXd& m) { return m.cwiseAbs().maxCoeff(); };
  const double ratio = std::sqrt(largest(q) / largest(g));
  if (ratio > 0 && std::isfinite(ratio)) g *= ratio, q /= ratio;

  const Eigen::MatrixXd ag = dense::product(a, g), qa = dense::product(q, a);
  SkewHamiltonian square{dense::product(a, a) + dense::product(g, q), ag - ag.transpose(),
                         qa - qa.transpose()};
  for (Index k = 0; k + 1 < n; ++k) {
    checkpoint();
    square.reflect(square.q, k);
    square.rotate(k);
    square.reflect(square.a, k);
    square.a.col(k).tail(n - k - 2).setZero();
  }
  const double size = std::max({largest(a), largest(g), largest(q)});
  return {lapack::eigenvalues(std::move(square.a)), kEpsilon * size * size};
}

}  // namespace mukit
