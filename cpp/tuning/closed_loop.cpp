#include "tuning/closed_loop.hpp"

#include <cmath>

#include "linalg/balancing.hpp"
#include "linalg/dense.hpp"
#include "linalg/lapack.hpp"

namespace mukit {
namespace {

using Eigen::MatrixXcd;
using Eigen::MatrixXd;

// A pole at z = 0 counts as this far out, in place of infinity.
constexpr double kLeastRadius = 1e-12;
// Equal poles have no derivatives of their own, and are taken as so many roundings apart.
constexpr double kPartedRoundings = 100;
// From this many multiply-adds on, a response takes long enough to need its own checkpoint.
constexpr Index kLongResponse = 1 << 14;

LaneEntry inverse_of(const LaneEntry& z) { return (1.0 / norm(z)) * conj(z); }
Complex inverse_of(Complex z) { return std::conj(z) / std::norm(z); }

}  // namespace

ClosedLoop::ClosedLoop(const StateSpace& plant, const MatrixXd& gain)
    : n_(plant.states()),
      p_(plant.outputs() - gain.cols()),
      q_(plant.inputs() - gain.rows()),
      dt_(plant.dt),
      table_(n_ + p_, n_ + q_),
      after_(n_ + p_, gain.rows()),
      before_(gain.cols(), n_ + q_) {
  const Index nu = gain.rows(), ny = gain.cols();
  table_.topLeftCorner(n_, n_) = plant.a;
  table_.topRightCorner(n_, q_) = plant.b.leftCols(q_);
  table_.bottomLeftCorner(p_, n_) = plant.c.topRows(p_);
  table_.bottomRightCorner(p_, q_) = plant.d.topLeftCorner(p_, q_);
  after_.topRows(n_) = plant.b.rightCols(nu);
  after_.bottomRows(p_) = plant.d.topRightCorner(p_, nu);
  before_.leftCols(n_) = plant.c.bottomRows(ny);
  before_.rightCols(q_) = plant.d.bottomLeftCorner(ny, q_);

  const MatrixXd direct = plant.d.bottomRightCorner(ny, nu);
  const MatrixXd driven = after_.lazyProduct(gain);
  if (!direct.isZero(0)) {
    const MatrixXd loop = MatrixXd::Identity(ny, ny) - direct.lazyProduct(gain);
    const MatrixXd inverse =
        lapack::solve(loop.cast<Complex>(), MatrixXcd::Identity(ny, ny)).real();
    before_ = inverse.lazyProduct(before_).eval();
    after_ += driven.lazyProduct(inverse.lazyProduct(direct).eval());
  }
  table_ += driven.lazyProduct(before_);
  is_valid_ = table_.cwiseAbs().sum() + after_.cwiseAbs().sum() < 1e100 && find_schur_form();
}

bool ClosedLoop::find_schur_form() {
  const Index n = n_, nu = after_.cols(), ny = before_.rows();
  MatrixXd wide = MatrixXd::Zero(n + p_ + ny, n + q_ + nu);
  wide.topLeftCorner(n + p_, n + q_) = table_;
  wide.topRightCorner(n + p_, nu) = after_;
  wide.bottomLeftCorner(ny, n + q_) = before_;
  if (dt_ != 0) wide.topLeftCorner(n, n).diagonal().array() -= 1;
  const std::vector<int> exponents = balancing_exponents(wide.topLeftCorner(n, n).cwiseAbs(), n);
  for (Index k = 0; k < n; ++k) {
    if (exponents[k] == 0) continue;
    wide.row(k) *= shifted(1.0, -exponents[k]);
    wide.col(k) *= shifted(1.0, exponents[k]);
  }
  schur_ = {wide.cast<Complex>(), n};
  if (n == 0) return true;

  size_ = wide.topLeftCorner(n, n).cwiseAbs().maxCoeff();
  const lapack::Schur found = lapack::schur(MatrixXd(wide.topLeftCorner(n, n)));
  if (found.form.size() == 0) return false;
  MatrixXcd& t = schur_.table;
  const MatrixXcd b = t.topRightCorner(n, q_ + nu), c = t.bottomLeftCorner(p_ + ny, n);
  t.topLeftCorner(n, n) = found.form;
  dense::multiply(t.topRightCorner(n, q_ + nu), dense::adjoint(found.vectors), b);
  dense::multiply(t.bottomLeftCorner(p_ + ny, n), c, found.vectors);
  for (Index k = 0; k < n; ++k) poles_.push_back(t(k, k) + (dt_ != 0 ? 1.0 : 0.0));
  return true;
}

Complex ClosedLoop::in_s_plane(Index k) const {
  if (dt_ == 0) return poles_[k];
  if (std::abs(poles_[k]) < kLeastRadius) return std::log(kLeastRadius) / dt_;
  const Complex w = schur_.table(k, k);
  const double growth = std::abs(w) < 0.5 ? std::log1p(2 * w.real() + std::norm(w)) / 2
                                          : std::log(std::abs(poles_[k]));
  return Complex(growth, std::abs(std::arg(poles_[k])) * (w.imag() < 0 ? -1 : 1)) / dt_;
}

double ClosedLoop::pole_noise() const { return kEpsilon * (dt_ == 0 ? size_ : (1 + size_) / dt_); }

MatrixXd ClosedLoop::through_pole(Index k, Complex weight) const {
  const MatrixXcd& t = schur_.table;
  const Index nu = after_.cols(), ny = before_.rows();
  if (dt_ != 0) weight = std::abs(poles_[k]) < kLeastRadius ? 0 : weight / (dt_ * poles_[k]);
  const auto over_gap = [&](Complex sum, Index i) {
    const Complex gap = t(k, k) - t(i, i);
    const double least = kPartedRoundings * kEpsilon * size_ + 1e-150;
    return sum * inverse_of(size_of(gap) < least ? least : gap);
  };
  // The right eigenvector, and the conjugate of the left one, meet only in entry k.
  Eigen::VectorXcd v = Eigen::VectorXcd::Zero(n_);
  v[k] = 1;
  for (Index i = k; i >= 0; --i) {
    if (i < k) v[i] = over_gap(v[i], i);
    v.head(i) += t.col(i).head(i) * v[i];
  }
  for (Index j = k + 1; j < n_; ++j) {
    v[j] = over_gap(v.segment(k, j - k).cwiseProduct(t.col(j).segment(k, j - k)).sum(), j);
  }
  const Eigen::VectorXcd left =
      t.block(k, n_ + q_, n_ - k, nu).transpose().lazyProduct(v.tail(n_ - k));
  const Eigen::VectorXcd right = t.block(n_ + p_, 0, ny, k + 1).lazyProduct(v.head(k + 1));
  const MatrixXd gradient = (weight * left).lazyProduct(right.transpose()).real();
  return gradient.cwiseAbs().sum() < 1e150 ? gradient : MatrixXd::Zero(nu, ny);
}

// Reversing the states keeps T upper triangular.
ClosedLoop::Triangular ClosedLoop::Triangular::transposed() const {
  Triangular dual{table.transpose(), n};
  dual.table.topRows(n).colwise().reverseInPlace();
  dual.table.leftCols(n).rowwise().reverseInPlace();
  return dual;
}

void ClosedLoop::Triangular::respond(const LaneEntry* inverse_diagonal, Index input,
                                     LaneEntry* x) const {
  const Index rows = table.rows();
  for (Index i = 0; i < rows; ++i) x[i] = in_every_lane(table(i, n + input));
  for (Index k = n - 1; k >= 0; --k) {
    const LaneEntry state = x[k] = x[k] * inverse_diagonal[k];
    const Complex* column = &table(0, k);
    for (Index i = 0; i < k; ++i) x[i].add_product(in_every_lane(column[i]), state);
    for (Index i = n; i < rows; ++i) x[i].add_product(in_every_lane(column[i]), state);
  }
}

void ClosedLoop::prepare_responses() {
  swept_ = {schur_.table.topLeftCorner(n_ + p_, n_ + q_), n_};
  if (q_ > p_) swept_ = swept_.transposed();
  inverse_diagonal_.resize(n_), column_.resize(swept_.table.rows());
}

void ClosedLoop::respond(const double* omega, Index count, Complex* m) {
  if (column_.empty()) prepare_responses();
  const Index inputs = std::min(p_, q_), outputs = std::max(p_, q_);
  const Index input_stride = q_ > p_ ? q_ : 1, output_stride = q_ > p_ ? 1 : q_;
  for (Index first = 0; first < count; first += kLanes) {
    const int used = static_cast<int>(std::min<Index>(kLanes, count - first));
    LaneEntry s;
    for (int lane = 0; lane < kLanes; ++lane) {
      s.set(lane, shift_at(omega[first + std::min(lane, used - 1)], dt_));
    }
    const Mask<Lanes> is_finite = s.im < kInfinity, is_complex = is_finite && s.im != 0.0;
    for (Index k = 0; k < n_; ++k) {
      inverse_diagonal_[k] =
          select(is_finite, inverse_of(s - in_every_lane(swept_.table(k, k))), {});
    }
    for (Index j = 0; j < inputs; ++j) {
      swept_.respond(inverse_diagonal_.data(), j, column_.data());
      for (Index i = 0; i < outputs; ++i) {
        LaneEntry& entry = column_[n_ + i];
        entry.im = is_complex ? entry.im : Lanes{};
        Complex* to = m + first * p_ * q_ + j * input_stride + i * output_stride;
        for (int lane = 0; lane < used; ++lane) to[lane * p_ * q_] = entry.lane(lane);
      }
    }
    if (n_ * n_ * inputs > kLongResponse) checkpoint();
  }
}

// dM = left·d gain·right, where `left` and `right` are responses of the further channels.
MatrixXd ClosedLoop::through_response(double omega, const MatrixXcd& weight) {
  const Index nu = after_.cols(), ny = before_.rows();
  const MatrixXcd& t = schur_.table;
  MatrixXcd left = t.block(n_, n_ + q_, p_, nu), right = t.block(n_ + p_, n_, ny, q_);
  if (omega < kInfinity && n_ > 0) {
    const Complex s = shift_at(omega, dt_);
    MatrixXcd driven = t.block(0, n_ + q_, n_, nu), seen = t.block(n_ + p_, 0, ny, n_);
    for (Index k = n_ - 1; k >= 0; --k) {
      driven.row(k) *= inverse_of(s - t(k, k));
      for (Index j = 0; j < nu; ++j) driven.col(j).head(k) += t.col(k).head(k) * driven(k, j);
    }
    for (Index k = 0; k < n_; ++k) {
      for (Index i = 0; i < k; ++i) seen.col(k) += seen.col(i) * t(i, k);
      seen.col(k) *= inverse_of(s - t(k, k));
    }
    dense::multiply(left, t.block(n_, 0, p_, n_), driven, 1);
    dense::multiply(right, seen, t.block(0, n_, n_, q_), 1);
  }
  const MatrixXcd inner = dense::product(dense::adjoint(left), weight);
  return dense::product(inner, dense::adjoint(right)).real();
}

MatrixXd ClosedLoop::through_table(const MatrixXd& weight) const {
  return after_.transpose().lazyProduct(weight).eval().lazyProduct(before_.transpose());
}

}  // namespace mukit
