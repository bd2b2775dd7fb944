#include "linalg/lapack.hpp"

#include <cmath>
#include <memory>
#include <vector>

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
void (*dgemm)(Text, Text, Int, Int, Int, const double*, const double*, Int, const double*, Int,
              const double*, double*, Int);
void (*zgeev)(Text, Text, Int, Complex*, Int, Complex*, Complex*, Int, Complex*, Int, Complex*, Int,
              double*, int*);
void (*dgees)(Text, Text, void*, Int, double*, Int, int*, double*, double*, double*, Int, double*,
              Int, int*, int*);
void (*zgees)(Text, Text, void*, Int, Complex*, Int, int*, Complex*, Complex*, Int, Complex*, Int,
              double*, int*, int*);
void (*zgemm)(Text, Text, Int, Int, Int, const Complex*, const Complex*, Int, const Complex*, Int,
              const Complex*, Complex*, Int);
void (*zheev)(Text, Text, Int, Complex*, Int, double*, Complex*, Int, double*, int*);
void (*zpotf2)(Text, Int, Complex*, Int, int*);
void (*zgesv)(Int, Int, Complex*, Int, int*, Complex*, Int, int*);

constexpr int kOne = 1;
// From this order on, a call takes long enough that Ctrl-C should not wait for it.
constexpr Index kSlowOrder = 300;

// Enough for the blocked algorithms.
int workspace_size(int n) { return 80 * n + 4500; }

template <class Matrix>
bool is_finite(const Matrix& a) {
  double sum = 0;
  for (Index k = 0; k < a.size(); ++k)
    sum += 0 * std::real(a.data()[k]) + 0 * std::imag(a.data()[k]);
  return sum == 0;
}

// The job must own its data, because it may outlive the call.
template <class Job>
auto run(Index order, Job job) {
  if (order < kSlowOrder) return job();
  const auto result = std::make_shared<decltype(job())>();
  run_abandonable([result, job = std::move(job)]() mutable { *result = job(); });
  return std::move(*result);
}

template <class Matrix, class Routine>
Matrix multiplied(Routine gemm, const Matrix& a, const Matrix& b) {
  const int rows = a.rows(), cols = b.cols(), inner = a.cols();
  const typename Matrix::Scalar one = 1, zero = 0;
  if (a.size() == 0 || b.size() == 0) return Matrix::Zero(rows, cols);
  Matrix c(rows, cols);
  checkpoint();
  gemm("N", "N", &rows, &cols, &inner, &one, a.data(), &rows, b.data(), &inner, &zero, c.data(),
       &rows);
  return c;
}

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
  dgeev = reinterpret_cast<decltype(dgeev)>(address("dgeev"));
  dgemm = reinterpret_cast<decltype(dgemm)>(address("dgemm"));
  zgeev = reinterpret_cast<decltype(zgeev)>(address("zgeev"));
  dgees = reinterpret_cast<decltype(dgees)>(address("dgees"));
  zgees = reinterpret_cast<decltype(zgees)>(address("zgees"));
  zgemm = reinterpret_cast<decltype(zgemm)>(address("zgemm"));
  zheev = reinterpret_cast<decltype(zheev)>(address("zheev"));
  zpotf2 = reinterpret_cast<decltype(zpotf2)>(address("zpotf2"));
  zgesv = reinterpret_cast<decltype(zgesv)>(address("zgesv"));
}

VectorXcd eigenvalues(MatrixXd a) {
  const int n = a.rows();
  if (n == 0 || !is_finite(a)) return {};
  return run(n, [n, a = std::move(a)]() mutable {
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

VectorXcd eigenvalues(MatrixXcd a) {
  const int n = a.rows();
  if (n == 0 || !is_finite(a)) return {};
  return run(n, [n, a = std::move(a)]() mutable {
    const int size = workspace_size(n);
    std::vector<Complex> work(size);
    std::vector<double> real_work(2 * n);
    VectorXcd values(n);
    int info = 0;
    zgeev("N", "N", &n, a.data(), &n, values.data(), nullptr, &kOne, nullptr, &kOne, work.data(),
          &size, real_work.data(), &info);
    return info == 0 ? values : VectorXcd();
  });
}

Schur schur(MatrixXd a) {
  const int n = a.rows();
  if (n == 0 || !is_finite(a)) return {};
  return run(n, [n, a = std::move(a)]() mutable {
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
  if (n == 0 || !is_finite(a)) return {};
  return run(n, [n, a = std::move(a)]() mutable {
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

Eigen::VectorXd hermitian_eigenvalues(MatrixXcd& a, bool vectors) {
  const int n = a.rows(), size = 2 * n;
  Eigen::VectorXd values(n);
  std::vector<Complex> work(size);
  std::vector<double> real_work(3 * n);
  int info = 1;
  if (is_finite(a)) {
    zheev(vectors ? "V" : "N", "U", &n, a.data(), &n, values.data(), work.data(), &size,
          real_work.data(), &info);
  }
  if (info != 0) values.fill(kNotANumber);
  return values;
}

bool cholesky(MatrixXcd& a) {
  const int n = a.rows();
  int info = 1;
  if (is_finite(a)) zpotf2("U", &n, a.data(), &n, &info);
  for (Index j = 0; j < n; ++j) std::fill(&a(j, j) + 1, &a(0, j) + n, Complex{});
  return info == 0;
}

MatrixXd product(const MatrixXd& a, const MatrixXd& b) { return multiplied(dgemm, a, b); }
MatrixXcd product(const MatrixXcd& a, const MatrixXcd& b) { return multiplied(zgemm, a, b); }

MatrixXcd solve(MatrixXcd a, MatrixXcd b) {
  const int n = a.rows();
  if (n == 0) return b;
  return run(n, [n, a = std::move(a), b = std::move(b)]() mutable {
    const int count = b.cols();
    std::vector<int> pivots(n);
    int info = 0;
    zgesv(&n, &count, a.data(), &n, pivots.data(), b.data(), &n, &info);
    if (info != 0) b.fill(kNotANumber);
    return std::move(b);
  });
}

}  // namespace mukit::lapack
