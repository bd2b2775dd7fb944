#include "refine/box_solver.hpp"

#include <algorithm>
#include <cmath>

namespace mukit {
namespace {

// Narrower ranges than this drown in the rounding of the proof.
constexpr double kLeastRadius = 0x1p-36;
// A split is worth this much, relative to the block's sensitivity, even where the dual is exact.
constexpr double kLeastLooseness = 0.02;
// A solve goes this share of its tolerance under 1, which the rounding of the proof may take.
constexpr double kRoomForProof = 1.0 / 16;

// Without the library's care for infinities, which is slow.
Complex quick_product(Complex a, Complex b) {
  return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

// Feeds `gain` times an output of m back to an input.
void close_loop(Complex* m, Index rows, Index cols, Index output, Index input, double gain) {
  Complex* own = m + output * cols;
  const Complex pivot = 1.0 - gain * own[input];
  const Complex inverse = std::conj(pivot) / std::norm(pivot);
  for (Index j = 0; j < cols; ++j) own[j] = quick_product(inverse, own[j]);
  for (Index i = 0; i < rows; ++i) {
    if (i == output) continue;
    const Complex factor = gain * m[i * cols + input];
    for (Index j = 0; j < cols; ++j) m[i * cols + j] += quick_product(factor, own[j]);
  }
}

// The terms that the lower bound gives a block are orthogonal and of one size, so the first tells.
double norm_of_block(const Block& b, const Complex* packed) {
  if (!b.is_full()) return std::abs(*packed);
  double u = 0, v = 0;
  for (Index j = 0; j < b.width(); ++j) u += std::norm(packed[j]);
  for (Index i = 0; i < b.height(); ++i) v += std::norm(packed[b.cols + i]);
  return std::sqrt(u * v);
}

}  // namespace

BoxSolver::BoxSolver(const Structure& structure)
    : structure_(structure),
      plain_(structure.without_fixed()),
      solver_(plain_),
      prover_(structure) {
  options_.lower = false;
  options_.keep_dual = options_.quick_lower = true;
}

void BoxSolver::solve(const std::vector<BoxClaim>& claims, const BoxOptions& options) {
  level_ = options.level;
  options_.tolerance = options.tolerance;
  options_.stop_below = 1 - kRoomForProof * options.tolerance;
  options_.slack_share = options.slack_share;
  options_.m_error = options.m_error;
  options_.give_up_above = true;
  decide(claims);
}

double BoxSolver::solve_suspect() {
  options_.give_up_above = false;
  decide({{suspect_m_, &suspect_}});
  return suspect_.excess;
}

void BoxSolver::decide(const std::vector<BoxClaim>& claims) {
  hopeful_.clear();
  for (const BoxClaim& claim : claims) {
    claim.box->proved = false;
    if (!claim.box->scalings.empty()) hopeful_.push_back(claim);
  }
  prover_.prove(hopeful_, level_);

  const Index size = structure_.rows * structure_.cols;
  shifted_.resize(claims.size() * size);
  open_.clear(), matrices_.clear(), bounds_.clear(), hopeful_.clear();
  for (const BoxClaim& claim : claims) {
    Box& box = *claim.box;
    if (box.proved) continue;
    box.excess = kInfinity, box.block_to_split = widest(box);
    Complex* shifted = &shifted_[open_.size() * size];
    if (!shift(claim, shifted)) continue;
    box.scalings.resize(structure_.scalings_size);
    open_.push_back(claim);
    matrices_.push_back(shifted);
    bounds_.push_back({box.scalings.data(), nullptr});
  }
  solver_.solve(matrices_.data(), open_.size(), options_, bounds_.data());

  for (std::size_t i = 0; i < open_.size(); ++i) {
    Box& box = *open_[i].box;
    box.excess = bounds_[i].upper;
    unshift_g(box);
    if (box.excess < 1) hopeful_.push_back(open_[i]);
  }
  prover_.prove(hopeful_, level_);
  for (std::size_t i = 0; i < open_.size(); ++i) {
    Box& box = *open_[i].box;
    if (box.proved) continue;
    box.refusals += box.excess < 1;
    box.block_to_split = choose_split(box, solver_.largest_part(i));
  }
}

// One channel at a time and without pivoting, which keeps the zeros of a reducible M. False if the
// centre, or a point on the way to it, is singular.
bool BoxSolver::shift(const BoxClaim& claim, Complex* shifted) const {
  const Index p = structure_.rows, q = structure_.cols;
  const std::vector<Block>& blocks = structure_.blocks;
  for (const Block& b : blocks) {
    const double factor = 1 / level_of(b, level_);
    for (Index i = 0; i < p; ++i) {
      for (Index a = i * q + b.col; a < i * q + b.col + b.cols; ++a)
        shifted[a] = factor * claim.m[a];
    }
  }
  for (std::size_t k = 0; k < blocks.size(); ++k) {
    const double centre = claim.box->ranges[k].centre();
    for (Index r = 0; centre != 0 && r < blocks[k].rows; ++r) {
      close_loop(shifted, p, q, blocks[k].row + r, blocks[k].col + r, centre);
    }
  }
  for (std::size_t k = 0; k < blocks.size(); ++k) {
    const double radius = claim.box->ranges[k].radius();
    Complex* rows = shifted + blocks[k].row * q;
    for (Index a = 0; a < blocks[k].rows * q; ++a) rows[a] *= radius;
  }
  return std::all_of(shifted, shifted + p * q, [](Complex z) { return std::norm(z) < kInfinity; });
}

// D serves M as it is.
void BoxSolver::unshift_g(Box& box) const {
  for (std::size_t k = 0; k < box.ranges.size(); ++k) {
    const Block& b = structure_.blocks[k];
    const double factor = level_of(b, level_) * box.ranges[k].radius();
    for (Index a = 0; b.is_real() && a < b.rows * b.rows; ++a)
      box.scalings[b.g_offset + a] *= factor;
  }
}

Index BoxSolver::widest(const Box& box) const {
  Index best = -1;
  double radius = kLeastRadius;
  for (std::size_t k = 0; k < box.ranges.size(); ++k) {
    if (structure_.blocks[k].is_real() && box.ranges[k].radius() > radius) {
      best = k, radius = box.ranges[k].radius();
    }
  }
  return best;
}

// The dual Z is the covariance of a relaxed input w. A block's share of the output M·w is the
// sensitivity of the bound to its radius. Where output and input are fully correlated, the dual
// already sits at one end of the range, and would survive the split in one half.
Index BoxSolver::choose_split(const Box& box, const Subproblem& part) {
  const Index q = part.structure->cols;
  const Complex *m = part.scaled_m.data(), *z = part.dual.data();
  Index best = widest(box);
  double best_score = 0;
  for (std::size_t k = 0; k < part.blocks.size(); ++k) {
    const Block& b = part.structure->blocks[k];
    const double radius = box.ranges[part.blocks[k]].radius();
    if (!b.is_real() || radius <= kLeastRadius) continue;
    double input = 0, cross = 0, output = 0;
    for (Index r = 0; r < b.rows; ++r) {
      const Complex* row = m + (b.row + r) * q;
      input += z[(b.col + r) * (q + 1)].real();
      for (Index j = 0; j < q; ++j) {
        Complex mz = 0;
        for (Index i = 0; i < q; ++i) mz += quick_product(row[i], z[i * q + j]);
        output += quick_product(mz, std::conj(row[j])).real();
        if (j == b.col + r) cross += mz.real();
      }
    }
    const double looseness = std::sqrt(std::max(0.0, 1 - cross * cross / (input * output)));
    const double score = output * (looseness + kLeastLooseness);
    if (score > best_score) best = part.blocks[k], best_score = score;
  }
  return best;
}

std::pair<const Complex*, double> BoxSolver::find_perturbation(Complex* delta) {
  const auto excess = [](const BoxClaim& claim) {
    return claim.box->proved ? 0 : claim.box->excess;
  };
  const auto worst = std::max_element(open_.begin(), open_.end(),
                                      [&](auto& a, auto& b) { return excess(a) < excess(b); });
  if (worst == open_.end() || excess(*worst) < 1) return {nullptr, 0};
  Bounds& bounds = bounds_[worst - open_.begin()];
  bounds.delta = delta;
  solver_.find_lower(worst - open_.begin(), options_, bounds);

  suspect_.ranges = worst->box->ranges, suspect_m_ = worst->m;
  suspect_.scalings.clear();
  double size = 0;
  for (std::size_t k = 0; k < suspect_.ranges.size(); ++k) {
    const Block& b = structure_.blocks[k];
    Complex* own = delta + b.delta_offset;
    if (b.is_real()) {
      Range& range = suspect_.ranges[k];
      const double lean = range.centre() + range.radius() * own->real() * bounds.lower;
      *own = range.centre() + range.radius() * own->real();
      range = {lean, lean};
    }
    for (Index j = 0; j < b.u_size(); ++j) own[j] /= level_of(b, level_);
    if (!b.fixed) size = std::max(size, norm_of_block(b, own));
  }
  return {worst->m, bounds.lower > 0 && size > 0 ? 1 / size : 0};
}

}  // namespace mukit
