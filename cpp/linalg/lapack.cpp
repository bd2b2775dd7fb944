#include "linalg/lapack.hpp"

#include <cmath>
#include <vector>

#include "linalg/dense.hpp"
#include "runtime/parallel.hpp"

namespace mukit::lapack {
namespace {

using Eigen::MatrixXcd;
using Eigen::MatrixXd;
using Eigen::VectorXcd;
using Int = const int*;
using Text = const char*;

void (*dgeev)(Text, Text, Int, double*, Int, double*, double*, double*, Int, double*, Int, double*,
              Int, int*);
void (*zgeev)(Text, Text, Int, Complex*, Int, Complex*, Complex*, Int, Complex*, Int, Complex*, Int,
              double*, int*);
void (*dgees)(Text, Text, void*, Int, double*, Int, int*, double*, double*, double*, Int, double*,
              Int, int*, int*);
void (*zgees)(Text, Text, void*, Int, Complex*, Int, int*, Complex*, Complex*, Int, Complex*, Int,
              double*, int*, int*);
void (*zgesv)(Int, Int, Complex*, Int, int*, Complex*, Int, int*);

constexpr int kOne = 1;
// From this order on, a call takes long enough that Ctrl-C should not wait for it.
constexpr Index kSlowOrder = 300;

// Enough for the blocked algorithms.
int workspace_size(int n) { return 80 * n + 4500; }

// Makes the 2×2 block at k of a real Schur form triangular. `value` is one of its eigenvalues.
void split_pair(Schur& s, Index k, Complex value) {
  const Complex top = value - s.form(k + 1, k + 1), bottom = s.form(k + 1, k);
  const double length = std::hypot(std::abs(top), std::abs(bottom));
  const Complex x = top / length, y = bottom / length;
  const auto turn = [](Complex& first, Complex& second, Complex c, Complex s) {
    const Complex old = first;
    first = c * old + s * second;
    second = std::conj(c) * second - std::conj(s) * old;
  };
  for (Index j = k; j < s.form.cols(); ++j) {
    turn(s.form(k, j), s.form(k + 1, j), std::conj(x), std::conj(y));
  }
  for (Index i = 0; i <= k + 1; ++i) turn(s.form(i, k), s.form(i, k + 1), x, y);
  for (Index i = 0; i < s.form.rows(); ++i) turn(s.vectors(i, k), s.vectors(i, k + 1), x, y);
  s.form(k, k) = value, s.form(k + 1, k + 1) = std::conj(value), s.form(k + 1, k) = 0;
}

}  // namespace

void load(const std::function<void*(const char*)>& address) {
  dense::load(address);
  dgeev = reinterpret_cast<decltype(dgeev)>(address("dgeev"));
  zgeev = reinterpret_cast<decltype(zgeev)>(address("zgeev"));
  dgees = reinterpret_cast<decltype(dgees)>(address("dgees"));
  zgees = reinterpret_cast<decltype(zgees)>(address("zgees"));
  zgesv = reinterpret_cast<decltype(zgesv)>(address("zgesv"));
}

VectorXcd eigenvalues(MatrixXd a) {
  const int n = a.rows();
  if (n == 0 || !a.allFinite()) return {};
  return run_job(n >= kSlowOrder, [n, a = std::move(a)]() mutable {
    const int size = workspace_size(n);
    std::vector<double> re(n), im(n), work(size);
    int info = 0;
    dgeev("N", "N", &n, a.data(), &n, re.data(), im.data(), nullptr, &kOne, nullptr, &kOne,
          work.data(), &size, &info);
    VectorXcd values(info == 0 ? n : 0);
    for (Index k = 0; k < values.size(); ++k) values[k] = {re[k], im[k]};
    return values;
  });
}

VectorXcd eigenvalues(MatrixXcd a) { return eigensystem(std::move(a), false).first; }

std::pair<VectorXcd, MatrixXcd> eigensystem(MatrixXcd a, bool vectors) {
  const int n = a.rows();
  if (n == 0 || !a.allFinite()) return {};
  return run_job(n >= kSlowOrder, [n, vectors, a = std::move(a)]() mutable {
    const int size = workspace_size(n);
    std::vector<Complex> work(size);
    std::vector<double> real_work(2 * n);
    std::pair found{VectorXcd(n), MatrixXcd(n, vectors ? n : 0)};
    int info = 0;
    zgeev("N", vectors ? "V" : "N", &n, a.data(), &n, found.first.data(), nullptr, &kOne,
          found.second.data(), &n, work.data(), &size, real_work.data(), &info);
    return info == 0 ? found : decltype(found){};
  });
}

Schur schur(MatrixXd a) {
  const int n = a.rows();
  if (n == 0 || !a.allFinite()) return {};
  return run_job(n >= kSlowOrder, [n, a = std::move(a)]() mutable {
    const int size = workspace_size(n);
    std::vector<double> re(n), im(n), work(size);
    MatrixXd vectors(n, n);
    int info = 0, sorted = 0;
    dgees("V", "N", nullptr, &n, a.data(), &n, &sorted, re.data(), im.data(), vectors.data(), &n,
          work.data(), &size, nullptr, &info);
    if (info != 0) return Schur{};
    Schur found{vectors.cast<Complex>(), a.cast<Complex>()};
    for (Index k = 0; k < n; ++k) {
      if (im[k] > 0) split_pair(found, k, {re[k], im[k]});
    }
    return found;
  });
}

Schur schur(MatrixXcd a) {
  const int n = a.rows();
  if (n == 0 || !a.allFinite()) return {};
  return run_job(n >= kSlowOrder, [n, a = std::move(a)]() mutable {
    const int size = workspace_size(n);
    std::vector<Complex> values(n), work(size);
    std::vector<double> real_work(n);
    MatrixXcd vectors(n, n);
    int info = 0, sorted = 0;
    zgees("V", "N", nullptr, &n, a.data(), &n, &sorted, values.data(), vectors.data(), &n,
          work.data(), &size, real_work.data(), nullptr, &info);
    return info == 0 ? Schur{std::move(vectors), std::move(a)} : Schur{};
  });
}

MatrixXcd solve(MatrixXcd a, MatrixXcd b) {
  const int n = a.rows();
  if (n == 0) return b;
  return run_job(n >= kSlowOrder, [n, a = std::move(a), b = std::move(b)]() mutable {
    const int count = b.cols();
    std::vector<int> pivots(n);
    int info = 0;
    zgesv(&n, &count, a.data(), &n, pivots.data(), b.data(), &n, &info);
    if (info != 0) b.fill(kNotANumber);
    return std::move(b);
  });
}

}  // namespace mukit::lapack
