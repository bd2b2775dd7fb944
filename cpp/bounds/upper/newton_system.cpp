#include "bounds/upper/newton_system.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "runtime/parallel.hpp"

namespace mukit {
namespace {

using dense::adjoint;
using dense::dot;
using dense::product;

// These are empirical. They change the cost and the accuracy of a step, not the proof.
//
// Steps of conjugate gradients: the most for one system, and what the first systems take.
constexpr int kMaxSteps = 250, kFirstSteps = 12;
// The matrix of this many unknowns takes 200 MB on each thread.
constexpr Index kMostFactored = 5000;
// Rounding must not make a block's own part singular in the directions that have no effect on S.
constexpr double kMostCoupling = 1 - 1e-6;
// Relative to the diagonal. Rounding makes the matrix indefinite by about the first.
constexpr double kShifts[] = {1e-14, 1e-11, 1e-8};
// The floating-point operations that a call of BLAS, and an entry of the matrix, are worth.
constexpr double kCallCost = 1e4, kEntryCost = 60;

// In a Hermitian block, a coordinate adds this to its own entry and the conjugate to the mirrored
// one.
constexpr Complex kDiagonalUnit(0.5, 0.5);

dense::Matrix inverse_root(dense::Matrix a) {
  // Rounding must not make it indefinite.
  a.diagonal() *= 1 + 16 * kEpsilon * a.rows();
  if (!dense::cholesky(a)) a.fill(kNotANumber);
  return dense::inverse_of_upper(a);
}

}  // namespace

dense::Matrix through_metric(const Stiffness& own, const dense::Matrix& x) {
  const dense::Matrix mixed =
      (1 + own.skew_weight) / 2 * x + (1 - own.skew_weight) / 2 * x.adjoint();
  return product(product(own.n, mixed), own.n);
}

NewtonSystem::NewtonSystem(const Structure& structure, DensePencil& pencil)
    : structure_(structure), pencil_(pencil), offsets_{0} {
  // Counts the operations of one step, and then of forming and factoring the whole matrix.
  double entries = 0, step = 0;
  for (const Block& b : structure.blocks) {
    const double n = b.order(), slices = DensePencil::slices(b);
    offsets_.push_back(offsets_.back() + b.variables());
    entries += slices * n * n;
    step += 32 * pencil.rows() * slices * n * n + 64 * n * n * n + kCallCost * (3 * slices + 8);
  }
  const double whole = std::pow(offsets_.back(), 3) / 3 + kEntryCost * entries * entries;
  affordable_steps_ = offsets_.back() > kMostFactored ? kInfinity : whole / step;
}

void NewtonSystem::restart() { steps_ = kFirstSteps, is_factored_ = false; }

void NewtonSystem::form(std::vector<Stiffness> stiffness, const dense::Matrix& e, Step gauge) {
  stiffness_ = std::move(stiffness), gauge_ = std::move(gauge);
  level_ = pencil_.traces(e), level_square_ = dot(e, e);
  project(level_);
  is_factored_ = (is_factored_ || steps_ > affordable_steps_) && factor_whole();
  if (!is_factored_) diagonalise_blocks();
  gauge_image_ = precondition(gauge_);
  gauge_image_ /= dot(gauge_, gauge_image_);
  steps_ = 0;
}

double NewtonSystem::solve(Step right, double level_right, double share, double scale, Step& x) {
  // Takes the multiplier of the gauge out of the residual, so that steps keep to the gauge.
  const auto improved = [&] {
    right -= dot(gauge_image_, right) * gauge_;
    return precondition(right);
  };
  project(right);
  right -= level_right / level_square_ * level_;
  Step direction = improved();
  const double enough = share * share * std::min(dot(right, direction), scale);
  if (is_factored_) x.setZero();
  if (dot(x, x) > 0) right -= apply(x), direction = improved();
  double size = dot(right, direction);
  for (int k = 0; k < kMaxSteps && size > enough; ++k, ++steps_) {
    checkpoint();
    const Step image = apply(direction);
    const double length = size / dot(direction, image);
    if (!(length > 0)) break;
    x += length * direction, right -= length * image;
    const Step better = improved();
    const double last = std::exchange(size, dot(right, better));
    direction = better + size / last * direction;
  }
  return (level_right - dot(level_, x)) / level_square_;
}

void NewtonSystem::project(Step& x) const {
  for (const Block& b : structure_.blocks) {
    if (!b.is_real()) dense::make_hermitian(part_of(x, b));
  }
}

// With dα eliminated.
Step NewtonSystem::apply(const Step& x) {
  Step out = pencil_.curvature(x);
  for (std::size_t k = 0; k < stiffness_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    dense::Matrix own = part_of(x, b);
    part_of(out, b) += through_metric(stiffness_[k], own);
    dense::make_hermitian(own);
    dense::multiply(part_of(out, b), product(stiffness_[k].w, own), stiffness_[k].w, 1);
  }
  project(out);
  return out -= dot(level_, x) / level_square_ * level_;
}

// The diagonal of X ↦ (plain_weight·a·X·b + conjugate_weight·c·Xᴴ·c)/2.
void NewtonSystem::OwnPart::add(const dense::Matrix& a, const dense::Matrix& b,
                                const dense::Matrix& c, double plain_weight,
                                double conjugate_weight) {
  const auto diagonal = [](const dense::Matrix& u, const dense::Matrix& x, const dense::Matrix& v) {
    return Eigen::VectorXcd(u.conjugate().cwiseProduct(product(x, v)).colwise().sum());
  };
  const Eigen::VectorXd rows = diagonal(left, a, left).cwiseAbs();
  const Eigen::VectorXd cols = diagonal(right, b, right).cwiseAbs();
  const Eigen::VectorXcd both = diagonal(left, c, right);
  for (Index j = 0; j < rows.size(); ++j) {
    plain.col(j) += plain_weight / 2 * cols[j] * rows;
    conjugate.col(j) += conjugate_weight / 2 * both[j] * both;
  }
}

// A real block's own part is X ↦ (A·X·B + C·Xᴴ·C)/2, which couples only Y(i, j) and Y(j, i) in the
// bases that make A and B the identity and C diagonal. That of a Hermitian X is mostly the sum of
// the terms of D and of MᴴDM, which one basis makes diagonal. The stiffness only tilts these bases:
// if it were part of A and B, its products with them would hide the directions that have no effect
// on S.
void NewtonSystem::diagonalise_blocks() {
  own_parts_.resize(stiffness_.size());
  for (std::size_t k = 0; k < stiffness_.size(); ++k) {
    const auto& [w, n, skew_weight] = stiffness_[k];
    const auto [a, b, c] = pencil_.corners(k);
    const dense::Matrix tilt = w + std::sqrt(1 + skew_weight) * n;
    OwnPart& own = own_parts_[k];
    if (structure_.blocks[k].is_real()) {
      const dense::Matrix left = inverse_root(a + tilt), right = inverse_root(b + tilt);
      const dense::Matrix tilted =
          c + w + std::max(1 - skew_weight, 0.0) / std::sqrt(1 + skew_weight) * n;
      const dense::Svd parts = dense::svd(product(product(adjoint(left), tilted), right));
      own.left = product(left, parts.u), own.right = product(right, adjoint(parts.v_adjoint));
    } else {
      const dense::Matrix back = inverse_root((a + b) / 2 + 2 * tilt);
      dense::Matrix vectors = product(product(adjoint(back), c), back);
      dense::make_hermitian(vectors);
      dense::eigenvalues(vectors, true);
      own.left = own.right = product(back, vectors);
    }
    own.plain.setZero(w.rows(), w.rows()), own.conjugate.setZero(w.rows(), w.rows());
    own.add(a, b, c, 1, kMostCoupling), own.add(w, w, w, 1, 1);
    own.add(n, n, n, 1 + skew_weight, 1 - skew_weight);
  }
}

Step NewtonSystem::precondition(const Step& x) const {
  if (is_factored_) {
    Eigen::VectorXd reals = to_reals(x, stiffness_.size() - 1);
    dense::solve_with_root(root_, reals);
    return from_reals(reals);
  }
  Step out(x.rows(), 1);
  for (std::size_t k = 0; k < own_parts_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    const auto& [left, right, conjugate, plain] = own_parts_[k];
    dense::Matrix y = product(product(adjoint(left), part_of(x, b)), right);
    for (Index j = 0; j < y.cols(); ++j) {
      for (Index i = 0; i <= j; ++i) {
        const Complex c = conjugate(i, j), above = y(i, j), below = y(j, i);
        const double gain = 1 / (plain(i, j) * plain(j, i) - std::norm(c));
        y(i, j) = gain * (plain(j, i) * above - c * std::conj(below));
        y(j, i) = gain * (plain(i, j) * below - c * std::conj(above));
      }
    }
    dense::multiply(part_of(out, b), product(left, y), adjoint(right));
  }
  project(out);
  return out;
}

bool NewtonSystem::factor_whole() {
  const Index size = offsets_.back(), last = stiffness_.size() - 1;
  root_.setZero(size, size);
  Step plain(structure_.d_size, 1), conjugate(structure_.d_size, 1), sum(structure_.d_size, 1);
  for (Index k = 0; k <= last; ++k) {
    const Block& b = structure_.blocks[k];
    const auto& [w, metric, skew_weight] = stiffness_[k];
    const Index n = b.order(), end = b.d_offset + n * n;
    const auto add_column = [&](Index column, Complex entry) {
      sum.topRows(end) = entry * plain.topRows(end) + std::conj(entry) * conjugate.topRows(end);
      root_.col(offsets_[k] + column).head(offsets_[k + 1]) += to_reals(sum, k);
    };
    for (Index j = 0; j < n; ++j) {
      checkpoint();
      for (Index i = 0; i < n; ++i) {
        plain.topRows(end).setZero(), conjugate.topRows(end).setZero();
        pencil_.add_entry(k, i, j, plain, conjugate);
        add_outer(&plain(b.d_offset), n, 0.5, &w(0, i), &w(0, j));
        add_outer(&conjugate(b.d_offset), n, 0.5, &w(0, j), &w(0, i));
        add_outer(&plain(b.d_offset), n, (1 + skew_weight) / 2, &metric(0, i), &metric(0, j));
        add_outer(&conjugate(b.d_offset), n, (1 - skew_weight) / 2, &metric(0, j), &metric(0, i));
        if (b.is_real()) {
          add_column(2 * (j * n + i), 1), add_column(2 * (j * n + i) + 1, {0, 1});
        } else {
          add_column(j * n + i, kDiagonalUnit), add_column(i * n + j, std::conj(kDiagonalUnit));
        }
      }
    }
  }
  // Without dα the matrix is nearly singular along the gauge, which the steps never take.
  const Eigen::VectorXd level = to_reals(level_, last), gauge = to_reals(gauge_, last);
  const Eigen::VectorXd diagonal = root_.diagonal();
  const double weight = gauge.cwiseAbs2().dot(diagonal) / std::pow(gauge.squaredNorm(), 2);
  for (Index j = 0; j < size; ++j) {
    root_.col(j).head(j + 1) +=
        weight * gauge[j] * gauge.head(j + 1) - level[j] / level_square_ * level.head(j + 1);
  }
  for (const double shift : kShifts) {
    Eigen::MatrixXd shifted = root_;
    shifted.diagonal() += shift * diagonal;
    if (dense::cholesky(shifted)) return root_.swap(shifted), true;
  }
  return false;
}

// The coordinates of the blocks up to `last`. They are orthonormal.
Eigen::VectorXd NewtonSystem::to_reals(const Step& x, Index last) const {
  Eigen::VectorXd reals(offsets_[last + 1]);
  for (Index k = 0; k <= last; ++k) {
    const Block& b = structure_.blocks[k];
    const auto own = part_of(x, b);
    double* to = &reals[offsets_[k]];
    if (b.is_real()) {
      std::copy_n(reinterpret_cast<const double*>(own.data()), 2 * own.size(), to);
      continue;
    }
    for (Index j = 0; j < own.cols(); ++j) {
      for (Index i = 0; i < own.rows(); ++i) {
        const Complex twice = own(i, j) + std::conj(own(j, i));
        *to++ = (twice.real() + twice.imag()) / 2;
      }
    }
  }
  return reals;
}

Step NewtonSystem::from_reals(const Eigen::VectorXd& reals) const {
  Step x(structure_.d_size, 1);
  for (std::size_t k = 0; k < structure_.blocks.size(); ++k) {
    const Block& b = structure_.blocks[k];
    const double* from = &reals[offsets_[k]];
    for (Index n = b.order(), a = 0; a < n * n; ++a) {
      x(b.d_offset + a) = b.is_real() ? Complex(from[2 * a], from[2 * a + 1])
                                      : kDiagonalUnit * from[a] +
                                            std::conj(kDiagonalUnit) * from[a % n * n + a / n];
    }
  }
  return x;
}

}  // namespace mukit
