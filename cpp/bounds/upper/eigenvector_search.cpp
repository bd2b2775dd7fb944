// One repeated scalar: its eigenvectors make M diagonal, and each entry is then a problem of its
// own.
//
// The central path would have to pass a ledge for each eigenvalue near the real axis.
#include <algorithm>
#include <cmath>

#include "bounds/certificate.hpp"
#include "bounds/packed.hpp"
#include "bounds/upper/search.hpp"
#include "linalg/dense.hpp"
#include "linalg/lapack.hpp"

namespace mukit {
namespace {

using Dense = dense::Matrix;
using dense::RowMajor;

// Both are empirical, and the certificate proves what is found.
//
// A G for an eigenvalue that is nearer the real axis than this would drown in rounding.
constexpr double kLeastAngle = 1e-9;
// If rounding takes less than this, the dense search would suffer about as much.
constexpr double kMostRaise = 1e-4;

class EigenvectorSearch : public ScalingSearch {
 public:
  explicit EigenvectorSearch(const Structure& structure)
      : structure_(structure), certifier_(structure), dense_(make_dense_search(structure)) {}

  void solve(const std::vector<Subproblem*>& problems, const BoundOptions& options) override {
    for (Subproblem* problem : problems) {
      // Who asks for a level wants gentle scalings, and these are the most extreme.
      if (problem->stop_below > 0 || !diagonalise(*problem, options)) {
        dense_->solve({problem}, options);
      }
    }
  }

 private:
  // False if the eigenvectors are too ill-conditioned to prove the bound.
  bool diagonalise(Subproblem& problem, const BoundOptions& options) {
    const Block& b = structure_.blocks[0];
    const Index n = b.rows;
    const Dense m = Eigen::Map<const RowMajor>(problem.m.data(), n, n);
    const auto [values, vectors] = lapack::eigensystem(m);
    if (values.size() == 0) return false;
    const Dense back = lapack::solve(vectors, Dense::Identity(n, n));
    Eigen::VectorXd g = Eigen::VectorXd::Zero(n), left = values.cwiseAbs();
    for (Index i = 0; b.is_real() && i < n; ++i) {
      if (std::abs(values[i].imag()) <= kLeastAngle * left[i]) continue;
      g[i] = std::norm(values[i]) / values[i].imag(), left[i] = 0;
    }
    Index top = 0;
    const double bound = left.maxCoeff(&top) * (1 + options.tolerance / 4);

    Dense root = dense::gram(dense::adjoint(back));
    problem.scalings.resize(structure_.scalings_size);
    pack(root, &problem.scalings[b.d_offset]);
    if (b.is_real()) {
      const Dense weighted = g.asDiagonal() * back;
      pack(dense::product(dense::adjoint(back), weighted), &problem.scalings[b.g_offset]);
    }
    Claim claim{problem.m.data(), problem.scalings.data(), bound, options.m_error};
    certifier_.prove(&claim, 1, true);
    if (!(claim.bound <= bound * (1 + kMostRaise)) || !dense::cholesky(root)) return false;

    problem.upper = claim.bound, problem.iterations = 0;
    const bool is_tight = claim.bound <= bound * (1 + options.tolerance / 2);
    problem.status = is_tight ? BoundStatus::converged : BoundStatus::rounding;
    const Dense worst = dense::product(root, vectors.col(top)).normalized();
    problem.scaled_m.resize(n * n), problem.dual.resize(n * n);
    Eigen::Map<RowMajor>(problem.scaled_m.data(), n, n) =
        dense::product(dense::product(root, m), dense::inverse_of_upper(root));
    Eigen::Map<RowMajor>(problem.dual.data(), n, n) = dense::gram(worst);
    return true;
  }

  const Structure& structure_;
  Certifier certifier_;
  std::unique_ptr<ScalingSearch> dense_;
};

}  // namespace

std::unique_ptr<ScalingSearch> make_eigenvector_search(const Structure& structure) {
  return std::make_unique<EigenvectorSearch>(structure);
}

}  // namespace mukit
