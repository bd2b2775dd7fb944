#include "linalg/dense.hpp"

#include <algorithm>
#include <vector>

#include "linalg/lane_matrix.hpp"
#include "runtime/parallel.hpp"

namespace mukit::dense {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;
using Int = const int*;
using Text = const char*;
using Given = const Complex*;

void (*dgemm)(Text, Text, Int, Int, Int, const double*, const double*, Int, const double*, Int,
              const double*, double*, Int);
void (*zgemm)(Text, Text, Int, Int, Int, Given, Given, Int, Given, Int, Given, Complex*, Int);
void (*zgemv)(Text, Int, Int, Given, Given, Int, Given, Int, Given, Complex*, Int);
void (*zherk)(Text, Text, Int, Int, const double*, Given, Int, const double*, Complex*, Int);
void (*ztrsm)(Text, Text, Text, Text, Int, Int, Given, Given, Int, Complex*, Int);
void (*dtrsv)(Text, Text, Text, Int, const double*, Int, double*, Int);
void (*zpotf2)(Text, Int, Complex*, Int, int*);
void (*zpotrf)(Text, Int, Complex*, Int, int*);
void (*dpotrf)(Text, Int, double*, Int, int*);
void (*dsterf)(Int, double*, double*, int*);
void (*zheev)(Text, Text, Int, Complex*, Int, double*, Complex*, Int, double*, int*);
void (*zheevd)(Text, Text, Int, Complex*, Int, double*, Complex*, Int, double*, Int, int*, Int,
               int*);
void (*zgesdd)(Text, Int, Int, Complex*, Int, double*, Complex*, Int, Complex*, Int, Complex*, Int,
               double*, int*, int*);

constexpr int kOne = 1;
constexpr Complex kUnit = 1;
// Up to this order the unblocked routines are the quicker.
constexpr int kUnblocked = 24;
// Multiply-adds from which a routine is worth a reading of the clock, and a thread that Ctrl-C can
// leave behind.
constexpr double kNoticeableWork = 1e5, kSlowWork = 1e9;
// A slow product goes in strips of at least this many columns, under which BLAS loses speed.
constexpr double kLeastStrip = 64;
// Workspace for each row, and for the triangular factor of a block: LAPACK's blocks have up to 64
// columns.
constexpr int kWorkPerRow = 66, kWorkOfBlock = 4200;
// Empirical. Lanczos' method also ends once a step leaves this share of the matrix's size.
constexpr int kLanczosSteps = 20;
constexpr double kLanczosEnd = 1e-8;

Text letter(const Factor& a) { return a.is_adjoint ? "C" : "N"; }

}  // namespace

void load(const std::function<void*(const char*)>& address) {
  const auto find = [&](auto& routine, const char* name) {
    routine = reinterpret_cast<std::remove_reference_t<decltype(routine)>>(address(name));
  };
  find(dgemm, "dgemm"), find(zgemm, "zgemm"), find(zgemv, "zgemv"), find(zherk, "zherk");
  find(ztrsm, "ztrsm"), find(dtrsv, "dtrsv"), find(zpotf2, "zpotf2"), find(zpotrf, "zpotrf");
  find(dpotrf, "dpotrf"), find(dsterf, "dsterf"), find(zheev, "zheev"), find(zheevd, "zheevd");
  find(zgesdd, "zgesdd");
}

void multiply(Window c, Factor a, Factor b, double keep) {
  const int rows = c.rows(), inner = a.cols, lda = a.stride, ldb = b.stride, ldc = c.outerStride();
  const Complex kept = keep;
  const double work = static_cast<double>(c.size()) * inner;
  if (c.size() == 0) return;
  if (inner == 0) return keep == 0 ? void(c.setZero()) : void(c *= keep);
  if (c.cols() == 1 && !b.is_adjoint) {
    return zgemv(letter(a), a.is_adjoint ? &inner : &rows, a.is_adjoint ? &rows : &inner, &kUnit,
                 a.data, &lda, b.data, &kOne, &kept, c.data(), &kOne);
  }
  // In strips, so that Ctrl-C is answered.
  const Index strip =
      work > kSlowWork ? std::max(c.cols() * kSlowWork / work, kLeastStrip) : c.cols();
  for (Index first = 0; first < c.cols(); first += strip) {
    if (work > kNoticeableWork) checkpoint();
    const int cols = std::min(strip, c.cols() - first);
    zgemm(letter(a), letter(b), &rows, &cols, &inner, &kUnit, a.data, &lda,
          b.data + first * (b.is_adjoint ? 1 : ldb), &ldb, &kept, &c(0, first), &ldc);
  }
}

Matrix product(Factor a, Factor b) {
  Matrix c(a.rows, b.cols);
  multiply(c, a, b);
  return c;
}

MatrixXd product(const MatrixXd& a, const MatrixXd& b) {
  if (a.size() == 0 || b.size() == 0) return MatrixXd::Zero(a.rows(), b.cols());
  MatrixXd c(a.rows(), b.cols());
  const auto whole = [](const MatrixXd& x) {
    return Transposed<double>{const_cast<double*>(x.data()), x.rows(), x.cols(), x.rows()};
  };
  multiply_by_blas(whole(c), whole(a), whole(b));
  return c;
}

Matrix gram(Factor a) {
  const int n = a.rows, inner = a.cols, lda = a.stride;
  const double one = 1, zero = 0;
  if (n == 0 || inner == 0) return Matrix::Zero(n, n);
  Matrix c(n, n);
  if (n > kUnblocked) checkpoint();
  zherk("U", letter(a), &n, &inner, &one, a.data, &lda, &zero, c.data(), &n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < j; ++i) c(j, i) = std::conj(c(i, j));
  }
  return c;
}

void make_hermitian(Window a) {
  for (Index j = 0; j < a.cols(); ++j) {
    for (Index i = 0; i <= j; ++i) {
      const Complex mean = 0.5 * (a(i, j) + std::conj(a(j, i)));
      a(i, j) = mean, a(j, i) = std::conj(mean);
    }
  }
}

double dot(const Matrix& a, const Matrix& b) {
  const auto reals = [](const Matrix& x) {
    return Eigen::Map<const VectorXd>(reinterpret_cast<const double*>(x.data()), 2 * x.size());
  };
  return reals(a).dot(reals(b));
}

bool cholesky(Matrix& a) {
  const Index n = a.rows();
  const bool is_definite = n > 0 && is_definite_by_lapack({a.data(), n, n, n});
  for (Index j = 0; j < n; ++j) std::fill(&a(j, j) + 1, &a(0, j) + n, Complex{});
  return is_definite;
}

bool cholesky(MatrixXd& a) {
  const int n = a.rows();
  int info = 0;
  checkpoint();
  dpotrf("U", &n, a.data(), &n, &info);
  return info == 0 && std::isfinite(a.trace());
}

void divide(Factor r, Matrix& b) {
  const int n = b.rows(), count = b.cols(), ldr = r.stride;
  if (b.size() > 0) ztrsm("L", "U", letter(r), "N", &n, &count, &kUnit, r.data, &ldr, b.data(), &n);
}

Matrix inverse_of_upper(const Matrix& r) {
  Matrix inverse = Matrix::Identity(r.rows(), r.rows());
  divide(r, inverse);
  return inverse;
}

void solve_with_root(const MatrixXd& r, VectorXd& x) {
  const int n = r.rows();
  for (const Text transposed : {"T", "N"}) {
    dtrsv("U", transposed, "N", &n, r.data(), &n, x.data(), &kOne);
  }
}

VectorXd eigenvalues(Matrix& a, bool vectors) {
  const int n = a.rows();
  if (!std::isfinite(dot(a, a)) && !a.allFinite()) return VectorXd::Constant(n, kNotANumber);
  auto solve = [n, vectors, a = std::move(a)]() mutable {
    const bool divides = vectors && n > kUnblocked;
    const int size = divides          ? n * (n + kWorkPerRow) + kWorkOfBlock
                     : n > kUnblocked ? kWorkPerRow * n
                                      : 2 * n;
    const int real_size = divides ? 1 + n * (5 + 2 * n) : 3 * n, whole_size = 3 + 5 * n;
    Eigen::VectorXcd work(size);
    VectorXd values(n), real_work(real_size);
    int info = 0;
    if (divides) {
      std::vector<int> whole_work(whole_size);
      zheevd("V", "U", &n, a.data(), &n, values.data(), work.data(), &size, real_work.data(),
             &real_size, whole_work.data(), &whole_size, &info);
    } else if (n > 0) {
      zheev(vectors ? "V" : "N", "U", &n, a.data(), &n, values.data(), work.data(), &size,
            real_work.data(), &info);
    }
    if (info != 0) values.fill(kNotANumber);
    return std::pair(std::move(values), std::move(a));
  };
  auto [values, overwritten] = run_job(8.0 * n * n * n > kSlowWork, std::move(solve));
  a = std::move(overwritten);
  return std::move(values);
}

Svd svd(Matrix a) {
  const int rows = a.rows(), cols = a.cols(), n = std::min(rows, cols), most = rows + cols - n;
  return run_job(8.0 * n * a.size() > kSlowWork, [=, a = std::move(a)]() mutable {
    const int size = 2 * n * n + kWorkPerRow * (n + most);
    Svd found{Matrix::Zero(rows, n), Matrix::Zero(n, cols), VectorXd(n)};
    Eigen::VectorXcd work(size);
    VectorXd real_work(n * std::max(5 * n + 7, 2 * (most + n) + 1));
    std::vector<int> whole_work(8 * n);
    int info = 1;
    if (n > 0 && a.allFinite()) {
      zgesdd("S", &rows, &cols, a.data(), &rows, found.values.data(), found.u.data(), &rows,
             found.v_adjoint.data(), &n, work.data(), &size, real_work.data(), whole_work.data(),
             &info);
    }
    if (info != 0) found.values.fill(kNotANumber);
    return found;
  });
}

Extremes<double> spectrum_ends(const Matrix& a) {
  const Index n = a.rows();
  Matrix v(n, 1), last = Matrix::Zero(n, 1), next(n, 1);
  // Any start will do that has no structure in common with a.
  for (Index i = 0; i < n; ++i) v(i) = std::polar(1 / std::sqrt(n), 2.4 * i * (i + 1));
  double diagonal[kLanczosSteps], beside[kLanczosSteps], size = 0;
  int steps = 0, info = 0;
  for (double length = 0; steps < std::min<Index>(kLanczosSteps, n);) {
    multiply(next, a, v);
    diagonal[steps] = dot(v, next);
    next -= diagonal[steps] * v + length * last;
    size = std::max({size, length, std::abs(diagonal[steps])});
    beside[steps++] = length = std::sqrt(dot(next, next));
    if (std::isnan(length)) return {kNotANumber, kNotANumber};
    if (length <= kLanczosEnd * size) break;
    last.swap(v);
    v = (1 / length) * next;
  }
  dsterf(&steps, diagonal, beside, &info);
  return {diagonal[0], diagonal[steps - 1]};
}

}  // namespace mukit::dense

namespace mukit {

void multiply_by_blas(Transposed<Complex> c, Transposed<Complex> a, Transposed<Complex> b) {
  const auto factor = [](const Transposed<Complex>& x) {
    return dense::Factor(x.data, x.rows, x.cols, x.stride, x.is_adjoint);
  };
  Eigen::Map<dense::Matrix, 0, Eigen::OuterStride<>> window(c.data, c.rows, c.cols, c.stride);
  dense::multiply(window, factor(a), factor(b));
}

void multiply_by_blas(Transposed<double> c, Transposed<double> a, Transposed<double> b) {
  const int rows = c.rows, cols = c.cols, inner = a.cols;
  const int lda = a.stride, ldb = b.stride, ldc = c.stride;
  const double one = 1, zero = 0;
  checkpoint();
  dense::dgemm(a.is_adjoint ? "T" : "N", b.is_adjoint ? "T" : "N", &rows, &cols, &inner, &one,
               a.data, &lda, b.data, &ldb, &zero, c.data, &ldc);
}

bool is_definite_by_lapack(Transposed<Complex> a) {
  const int n = a.rows, lda = a.stride;
  int info = 0;
  if (n > dense::kUnblocked) checkpoint();
  (n > dense::kUnblocked ? dense::zpotrf : dense::zpotf2)("U", &n, a.data, &lda, &info);
  // Not every LAPACK notices a NaN, but it reaches the diagonal.
  for (Index i = 0; i < n; ++i) info |= !std::isfinite(a.data[i * (lda + 1)].real());
  return info == 0;
}

}  // namespace mukit
