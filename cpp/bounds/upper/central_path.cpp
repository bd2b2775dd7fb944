#include "bounds/upper/central_path.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "bounds/packed.hpp"

namespace mukit {
namespace {

using dense::adjoint;
using dense::dot;
using dense::gram;
using dense::product;
using Dense = dense::Matrix;

// These weights are empirical. They change the number of steps, not the proof.
constexpr double kColdRoom = 0.3, kWarmRoom = 0.1;  // of the first α over the least
constexpr double kBoundaryShare = 0.9;              // of the way that a step may go
constexpr double kLeastShareOfD = 0.2;              // that one step leaves
constexpr double kKeptSlack = 0.9;       // of the linear model's S, that the product α·D must leave
constexpr double kLeastCentring = 0.05;  // the share of the gap that a step aims to leave
// Inexact steps leave the path where it bends, and are then slow to find it again.
constexpr double kPredictorError = 0.1, kCorrectorError = 0.02;
// The gap is about 0.6 of what is left to gain while D settles, and less while D still moves.
constexpr double kGainPerGap = 0.75;
// Near a jump of real μ, the bound stays level until G is large. So G is set free as the gap
// closes.
constexpr double kLeastWeightOfG = 1e-8;
// A step that leaves the cone shrinks by this factor.
constexpr double kShortening = 0.7;
constexpr int kMaxShortenings = 20;
// The squared norm of M counts as at least the first, and the first α is at least this share of it.
constexpr double kLeastSquaredNorm = 1e-30, kLeastFirstLevel = 1e-12;

constexpr Complex kJ(0, 1);

// Rows or columns of a block, with the copies of a repeated full block interleaved.
void interleave(Index first, Index copies, Index size, std::vector<Index>& order) {
  for (Index k = 0; k < copies * size; ++k) order.push_back(first + k % copies * size + k / copies);
}

// The longest step, up to 1, along which I + step·x keeps the share 1 − `way` of its size.
double step_length(const Dense& x, double way, bool must_hold) {
  double step = way / std::max(-dense::spectrum_ends(x).least, way);
  // The estimate errs on the wrong side.
  for (int k = 0; must_hold && k < kMaxShortenings; ++k, step *= kShortening) {
    Dense moved = step * x;
    moved.diagonal().array() += (1 + way) / 2;
    if (dense::cholesky(moved)) break;
  }
  return step;
}

Dense congruence(const Dense& t, const Dense& x) { return product(product(adjoint(t), x), t); }

}  // namespace

CentralPath::CentralPath(const Structure& structure)
    : structure_(structure),
      q_(structure.cols),
      first_scaled_(structure.fixed_cols),
      pencil_(structure),
      system_(structure, pencil_),
      parts_(structure.blocks.size()),
      y_roots_(parts_.size()) {
  for (const Block& b : structure.blocks) {
    interleave(b.row, b.order(), b.height(), rows_);
    interleave(b.col, b.order(), b.width(), cols_);
  }
}

bool CentralPath::start(const Subproblem& problem, const double* scalings, double room) {
  m_.resize(structure_.rows, q_), z_root_.resize(q_, 0);
  for (Index j = 0; j < q_; ++j) {
    for (Index i = 0; i < m_.rows(); ++i) {
      m_(i, j) = problem.m[rows_[i] * q_ + cols_[j]] *
                 (problem.row_root[rows_[i]] / problem.col_root[cols_[j]]);
    }
  }
  g_unit_ = dense::spectrum_ends(gram(adjoint(m_.rightCols(q_ - first_scaled_)))).most +
            kLeastSquaredNorm;
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    const Index n = b.order();
    Part& part = parts_[k];
    part.t = part.y = Dense::Identity(n, n), part.g = Dense::Zero(n, n);
    part.balance.resize(n);
    for (Index i = 0; i < n; ++i) part.balance[i] = problem.col_root[cols_[b.col + i]];
    if (!scalings) continue;
    const Dense back = part.balance.cwiseInverse().cast<Complex>().asDiagonal();
    Dense root = congruence(back, unpacked<Dense>(scalings + b.d_offset, n));
    if (b.is_real()) part.g = congruence(back, unpacked<Dense>(scalings + b.g_offset, n));
    if (!dense::cholesky(root)) return false;
    change_coordinates(k, root, dense::inverse_of_upper(root));
  }
  const Dense h = form_h();
  const double least = std::max(least_level(h), 0.0);
  alpha_ = least + std::max((scalings ? kWarmRoom : kColdRoom) * least, room) +
           kLeastFirstLevel * g_unit_;
  if (!std::isfinite(alpha_) || !dense::cholesky(s_root_ = slack(h))) return false;
  z_root_ = dense::inverse_of_upper(s_root_);
  normalise_dual();
  residual_ = g_weight_ = 1;
  system_.restart();
  return true;
}

// H = MᴴM + j(GM − MᴴGᴴ)
Dense CentralPath::form_h() const {
  Dense h = gram(adjoint(m_));
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    if (!b.is_real()) continue;
    const Dense twice = 2.0 * kJ * parts_[k].g;
    dense::multiply(h.middleRows(b.col, b.cols), twice, m_.middleRows(b.row, b.rows), 1);
  }
  dense::make_hermitian(h);
  return h;
}

Dense CentralPath::slack(const Dense& h) const {
  Dense s = -h;
  for (Index i = 0; i < q_; ++i) s(i, i) += i < first_scaled_ ? 1 : alpha_;
  return s;
}

// The least α for which the levels exceed h, by the Schur complement of the fixed blocks.
double CentralPath::least_level(Dense h) const {
  if (const Index f = first_scaled_; f > 0) {
    Dense corner = Dense::Identity(f, f) - h.topLeftCorner(f, f),
          side = h.topRightCorner(f, q_ - f);
    if (!dense::cholesky(corner)) return kInfinity;
    dense::divide(adjoint(corner), side);
    h = Dense(h.bottomRightCorner(q_ - f, q_ - f) + gram(adjoint(side)));
  }
  return dense::eigenvalues(h)[h.rows() - 1];
}

// To those in which the block's D = rootᴴ·root is I.
void CentralPath::change_coordinates(Index block, const Dense& root, const Dense& back) {
  const Block& b = structure_.blocks[block];
  const Index n = b.order();
  for (Index i = b.row; i < b.row + b.rows; i += n) {
    m_.middleRows(i, n) = product(root, m_.middleRows(i, n));
  }
  for (Index j = b.col; j < b.col + b.cols; j += n) {
    m_.middleCols(j, n) = product(m_.middleCols(j, n), back);
    if (z_root_.size() > 0) z_root_.middleRows(j, n) = product(root, z_root_.middleRows(j, n));
  }
  Part& part = parts_[block];
  part.t = product(root, part.t);
  if (b.is_real()) dense::make_hermitian(part.g = congruence(back, part.g));
}

// To a trace of 1 on the blocks that scale, which makes the gap a change of α.
void CentralPath::normalise_dual() {
  const double trace = z_root_.bottomRows(q_ - first_scaled_).squaredNorm();
  z_root_ /= std::sqrt(trace);
  for (Part& part : parts_) part.y /= trace;
}

bool CentralPath::step() {
  if (!form_newton_system()) return false;
  Direction predictor, corrector;
  predictor.x = Step::Zero(structure_.d_size, 1);
  find_direction(0, nullptr, predictor);
  const double shrink = gap_after(predictor) / gap_;
  corrector.x = predictor.x;
  find_direction(std::clamp(shrink * shrink, kLeastCentring, 1.0) * gap_, &predictor, corrector);
  return advance(corrector);
}

// With r such that rᴴ·S·r and r⁻¹·Z·r⁻ᴴ are both diag(λ).
bool CentralPath::form_newton_system() {
  r_ = gram(product(s_root_, z_root_));
  lambda_ = dense::eigenvalues(r_, true).cwiseSqrt();
  if (!(lambda_[0] > 0)) return false;
  for (Index j = 0; j < q_; ++j) r_.col(j) *= std::sqrt(lambda_[j]);
  dense::divide(s_root_, r_);
  e_ = gram(adjoint(r_.bottomRows(q_ - first_scaled_)));
  pencil_.set(m_, r_, alpha_);

  gap_ = lambda_.squaredNorm();
  std::vector<Stiffness> stiffness(parts_.size());
  Step gauge = pull_ = Step::Zero(structure_.d_size, 1);
  double size = 0;
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    const Index n = b.order();
    Part& part = parts_[k];
    gap_ += part.y.trace().real();
    Dense vectors = part.y;
    const Eigen::VectorXd values = dense::eigenvalues(vectors, true).cwiseSqrt().cwiseSqrt();
    if (!(values[0] > 0)) return false;
    part.y_inverse_root = vectors * values.cwiseAbs2().cwiseInverse().asDiagonal();
    y_roots_[k] = gram(Dense(vectors * values.asDiagonal()));
    stiffness[k] = {y_roots_[k], gram(part.t), g_weight_ * (b.fixed ? 1 : alpha_ / g_unit_)};
    const Dense x = Dense::Identity(n, n) + kJ / beta(b) * part.g;
    size += dot(x, part_of(pull_, b) = through_metric(stiffness[k], x));
    for (Index j = b.col; !b.fixed && j < b.col + b.cols; j += n) {
      part_of(gauge, b) += gram(z_root_.middleRows(j, n));
    }
  }
  // Scaling D and G together changes nothing, so the norms take the weight that suits their size.
  pull_ /= size;
  for (Stiffness& own : stiffness) own.n *= std::sqrt(gap_ / size);
  system_.form(std::move(stiffness), e_, std::move(gauge));
  return true;
}

// The step that aims at this gap, allowing for the second-order term of a predictor.
void CentralPath::find_direction(double target, const Direction* predictor, Direction& found) {
  Step right = Step::Zero(structure_.d_size, 1), y_aim = right;
  Dense aim = Dense::Zero(q_, q_);
  if (predictor) {
    double pairs = q_;
    for (const Block& b : structure_.blocks) pairs += b.order();
    dense::make_hermitian(aim = product(predictor->ds, predictor->dz));
    for (Index j = 0; j < q_; ++j) {
      for (Index i = 0; i < q_; ++i) aim(i, j) *= -2 / (lambda_[i] + lambda_[j]);
      aim(j, j) += target / pairs / lambda_[j];
    }
    for (const Block& b : structure_.blocks) {
      auto own = part_of(y_aim, b);
      own = -product(part_of(predictor->dy, b), dense::Factor(part_of(predictor->dd, b)));
      dense::make_hermitian(own);
      own.diagonal().array() += target / pairs;
    }
    right = pencil_.traces(aim) + y_aim - target * pull_;
  }
  found.d_alpha = system_.solve(std::move(right), dot(e_, aim) - 1,
                                predictor ? kCorrectorError : kPredictorError, gap_, found.x);
  found.ds = pencil_.apply(found.x) + found.d_alpha * e_;
  found.dz = aim - found.ds;
  found.dz.diagonal() -= lambda_;
  found.dd = found.x, found.dy = std::move(y_aim);
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    dense::make_hermitian(part_of(found.dd, b));
    part_of(found.dy, b) -= parts_[k].y + congruence(y_roots_[k], part_of(found.dd, b));
  }
  find_lengths(found, predictor != nullptr);
}

void CentralPath::find_lengths(Direction& found, bool must_hold) const {
  const Eigen::VectorXd back = lambda_.cwiseSqrt().cwiseInverse();
  const auto length = [&](const Dense& x) {
    return step_length(back.asDiagonal() * x * back.asDiagonal(), kBoundaryShare, must_hold);
  };
  found.primal = length(found.ds), found.dual = length(found.dz);
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    const Dense dd = part_of(found.dd, b);
    const Dense dy = congruence(parts_[k].y_inverse_root, part_of(found.dy, b));
    found.primal = std::min(found.primal, step_length(dd, 1 - kLeastShareOfD, must_hold));
    found.dual = std::min(found.dual, step_length(dy, kBoundaryShare, must_hold));
  }
}

double CentralPath::gap_after(const Direction& d) const {
  double gap = gap_ + d.primal * d.dual * (dot(d.ds, d.dz) + dot(d.dd, d.dy));
  gap += lambda_.dot(d.primal * d.ds.diagonal().real() + d.dual * d.dz.diagonal().real());
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    gap += d.primal * dot(parts_[k].y, part_of(d.dd, b)) + d.dual * part_of(d.dy, b).trace().real();
  }
  return gap;
}

bool CentralPath::advance(const Direction& d) {
  Dense z = d.dual * d.dz;
  z.diagonal() += lambda_;
  if (!dense::cholesky(z)) return false;
  z_root_ = product(dense::Factor(r_), adjoint(z));
  // The step took α·D + dα·I for the product of α and D. This is its second term.
  Dense change = Dense::Zero(q_, q_);
  growth_ = 1;
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    const Index n = b.order();
    Part& part = parts_[k];
    const Dense dd = part_of(d.dd, b);
    growth_ = std::max(growth_, dense::spectrum_ends(dd).most);
    Dense root = Dense::Identity(n, n) + d.primal * dd;
    if (!dense::cholesky(root)) return false;
    const Dense back = dense::inverse_of_upper(root);
    part.g -= (kJ * d.primal * beta(b)) * (part_of(d.x, b) - dd);
    part.y = congruence(root.adjoint(), part.y + d.dual * part_of(d.dy, b));
    change_coordinates(k, root, back);
    for (Index j = b.col; !b.fixed && j < b.col + b.cols; j += n) {
      change.block(j, j, n, n) = (d.primal * d.d_alpha) * gram(adjoint(back));
    }
  }
  const Dense h = form_h();
  alpha_ = least_level(h + kKeptSlack * (slack(h) + change));
  normalise_dual();
  if (!std::isfinite(alpha_) || !dense::cholesky(s_root_ = slack(h))) return false;
  residual_ *= 1 - d.dual;
  gap_ = product(s_root_, z_root_).squaredNorm();
  for (const Part& part : parts_) gap_ += part.y.trace().real();
  g_weight_ = std::max(std::min(g_weight_, std::pow(gap_ / alpha_, 2)), kLeastWeightOfG);
  return true;
}

double CentralPath::possible_gain() const {
  return kGainPerGap * growth_ * growth_ * gap_ + residual_ * std::abs(alpha_);
}

void CentralPath::write_scalings(double* packed) const {
  for (std::size_t k = 0; k < parts_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    const Dense t = parts_[k].t * parts_[k].balance.asDiagonal();
    pack(gram(adjoint(t)), packed + b.d_offset);
    if (b.is_real()) pack(congruence(t, parts_[k].g), packed + b.g_offset);
  }
}

void CentralPath::write_dual(std::vector<Complex>& m, std::vector<Complex>& z) const {
  const Dense dual = gram(z_root_);
  m.resize(m_.size()), z.resize(dual.size());
  for (Index j = 0; j < q_; ++j) {
    for (Index i = 0; i < m_.rows(); ++i) m[rows_[i] * q_ + cols_[j]] = m_(i, j);
    for (Index i = 0; i < q_; ++i) z[cols_[i] * q_ + cols_[j]] = dual(i, j);
  }
}

}  // namespace mukit
