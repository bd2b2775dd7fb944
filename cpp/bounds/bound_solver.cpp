#include "bounds/bound_solver.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "bounds/packed.hpp"
#include "bounds/upper/gradient.hpp"

namespace mukit {
namespace {

// Sparse batches can bring ever new component structures, each with a workspace.
constexpr std::size_t kMaxIdleSolvers = 64;
// Fixed blocks on their own only have to come comfortably under 1.
constexpr double kEnoughForFixed = 0.9;
// No bound is resolved below about the square root of the rounding error in MᴴM, which is this
// share of the norm of M. It decides only whether a proved bound counts as converged.
constexpr double kResolution = 5e-7;
// A bound whose reciprocal, the norm of Δ, is still a double.
constexpr double kLeastBound = 1e-307;

// Sets where a component lies in the whole, and gives its blocks.
void describe(const Structure& whole, const Node* begin, const Node* end, Subproblem& part,
              std::vector<Block>& blocks) {
  part.blocks.clear(), part.rows.clear(), part.cols.clear(), blocks.clear();
  part.blocks.reserve(end - begin), part.rows.reserve(whole.rows), part.cols.reserve(whole.cols);
  part.all_fixed = whole.blocks[(end - 1)->block].fixed;
  for (const Node* node = begin; node != end; ++node) {
    const Block& b = whole.blocks[node->block];
    if (part.blocks.empty() || part.blocks.back() != node->block) {
      part.blocks.push_back(node->block);
      blocks.push_back(b.with_order(1));
      blocks.back().fixed = b.fixed && !part.all_fixed;
    } else {
      blocks.back() = blocks.back().with_order(blocks.back().order() + 1);
    }
    for (Index i = 0; i < node->rows; ++i) part.rows.push_back(node->row + i);
    for (Index j = 0; j < node->cols; ++j) part.cols.push_back(node->col + j);
  }
}

// What a component's bound, upper or lower, says of the whole.
double bound_of_whole(const Subproblem& part, double bound) {
  const double own = part.in_units_of_whole(bound);
  if (part.all_fixed) return own < 1 ? 0 : kInfinity;
  return own;
}

// The Frobenius norm, which D = I and G = 0 prove. It never overflows on the way.
double plain_bound(const Structure& structure, const Complex* m) {
  double bound = 0;
  for (Index k = 0; k < structure.rows * structure.cols; ++k) {
    bound = std::hypot(bound, std::abs(m[k]));
  }
  return bound;
}

}  // namespace

BoundSolver::BoundSolver(const Structure& structure)
    : structure_(structure),
      decomposition_(structure),
      certifier_(structure),
      assembler_(structure, certifier_) {}

void BoundSolver::solve(const Complex* const* m, Index count, const BoundOptions& options,
                        Bounds* results) {
  if (solvers_.size() > kMaxIdleSolvers) {
    solvers_.clear(), whole_ = nullptr;
    std::fill(solver_of_part_.begin(), solver_of_part_.end(), nullptr);
  }
  first_part_.assign(1, 0);
  for (Index i = 0; i < count; ++i) split(m[i]);
  for (Index i = 0; i < count; ++i) {
    for (Index c = first_part_[i]; c < first_part_[i + 1]; ++c) {
      const double stop_below = parts_[c].all_fixed ? kEnoughForFixed : options.stop_below;
      solver_of_part_[c]->add(m[i], structure_.cols, stop_below, parts_[c]);
      assembler_.extract(results[i].start, parts_[c]);
      const bool is_whole = first_part_[i + 1] - first_part_[i] == 1;
      parts_[c].start_dual = is_whole ? results[i].start_dual : nullptr;
    }
  }
  for (auto& [blocks, solver] : solvers_) solver->solve_upper(options);

  claims_.clear(), claimants_.clear(), proposed_.clear();
  for (Index i = 0; i < count; ++i) propose(i, m[i], options, results[i]);
  certifier_.prove(claims_.data(), claims_.size(), true);
  for (std::size_t k = 0; k < claims_.size(); ++k) results[claimants_[k]].upper = claims_[k].bound;
  for (Index i = 0; i < count; ++i) {
    settle(m[i], proposed_[i], options, results[i]);
    if (options.gradient) find_gradient(i, results[i]);
    if (options.lower) find_lower(i, options, results[i]);
  }
}

const Subproblem& BoundSolver::largest_part(Index index) const {
  return *std::max_element(parts_.data() + first_part_[index],
                           parts_.data() + first_part_[index + 1],
                           [](const Subproblem& a, const Subproblem& b) {
                             return bound_of_whole(a, a.upper) < bound_of_whole(b, b.upper);
                           });
}

void BoundSolver::split(const Complex* m) {
  decomposition_.compute(m);
  const Index first = first_part_.back(), end = first + decomposition_.count();
  first_part_.push_back(end);
  if (std::ptrdiff_t(parts_.size()) < end) parts_.resize(end), solver_of_part_.resize(end);
  for (Index c = first; c < end; ++c) {
    // Most matrices are irreducible, and their storage has mostly held such a one before.
    if (end - first == 1 && whole_ && solver_of_part_[c] == whole_) continue;
    describe(structure_, decomposition_.begin(c - first), decomposition_.end(c - first), parts_[c],
             blocks_);
    std::unique_ptr<ComponentSolver>& solver = solvers_[blocks_];
    if (!solver) solver = std::make_unique<ComponentSolver>(blocks_);
    solver_of_part_[c] = solver.get();
    if (end - first == 1) whole_ = solver.get();
  }
}

// Writes the scalings of the whole. Those of an irreducible matrix wait to be proved in lanes.
void BoundSolver::propose(Index index, const Complex* m, const BoundOptions& options,
                          Bounds& result) {
  const Subproblem* parts = &parts_[first_part_[index]];
  const Index count = first_part_[index + 1] - first_part_[index];
  double bound = 0;
  result.iterations = result.halvings = 0;
  for (Index c = 0; c < count; ++c) {
    bound = std::max(bound, bound_of_whole(parts[c], parts[c].upper));
    result.iterations = std::max(result.iterations, parts[c].iterations);
    result.halvings = std::max(result.halvings, parts[c].halvings);
  }
  const Subproblem* loose = std::find_if_not(parts, parts + count, [&](const Subproblem& part) {
    return part.is_converged() || bound_of_whole(part, part.upper) < bound;
  });
  result.converged = loose == parts + count;
  const bool dropped = 0 < bound && bound <= options.stop_below;
  result.status = dropped ? BoundStatus::dropped : BoundStatus::converged;
  if (!result.converged) result.status = loose->status;
  proposed_.push_back(bound);
  result.upper = kInfinity;
  if (std::isinf(bound)) return;
  if (std::all_of(m, m + structure_.rows * structure_.cols, [](Complex z) { return z == 0.0; })) {
    set_unit_scalings(structure_, result.scalings);
    result.upper = 0;
  } else if (count > 1) {
    // Where the bound may be looser, the scalings need not be so extreme.
    const double excess = std::max(bound * options.tolerance / 4, (options.stop_below - bound) / 2);
    result.upper = assembler_.join(m, parts, count, bound, excess, result.scalings);
  } else if (assembler_.place(*parts, result.scalings)) {
    claims_.push_back({m, result.scalings, bound});
    claimants_.push_back(index);
  }
}

// Judges the proved bound, and falls back on no scaling at all if that does better.
void BoundSolver::settle(const Complex* m, double proposed, const BoundOptions& options,
                         Bounds& result) {
  const bool was_raised = result.upper > proposed * (1 + options.tolerance);
  if (std::isinf(result.upper) ||
      (was_raised && !structure_.is_skewed() && result.upper > plain_bound(structure_, m))) {
    set_unit_scalings(structure_, result.scalings);
    if (!structure_.is_skewed()) {
      Claim claim{m, result.scalings, plain_bound(structure_, m)};
      certifier_.prove(&claim, 1, true);
      result.upper = claim.bound;
    }
  }
  if (result.upper > std::max(proposed * (1 + options.tolerance), options.stop_below)) {
    const double resolution = kResolution * plain_bound(structure_, m) + kLeastBound;
    if (result.converged && !(proposed < resolution && result.upper < 2 * resolution)) {
      result.converged = false;
      result.status = BoundStatus::rounding;
    }
  }
}

// Only the component with the largest bound counts.
void BoundSolver::find_gradient(Index index, Bounds& result) const {
  std::fill_n(result.gradient, structure_.rows * structure_.cols, Complex{});
  const Subproblem& largest = largest_part(index);
  const double upper = bound_of_whole(largest, largest.upper);
  if (upper > 0 && std::isfinite(upper)) write_gradient(largest, structure_.cols, result.gradient);
}

// A perturbation that makes one component singular makes the whole singular.
void BoundSolver::find_lower(Index index, const BoundOptions& options, Bounds& result) {
  order_.resize(first_part_[index + 1] - first_part_[index]);
  std::iota(order_.begin(), order_.end(), first_part_[index]);
  const auto upper = [&](Index c) { return bound_of_whole(parts_[c], parts_[c].upper); };
  std::sort(order_.begin(), order_.end(),
            [&](Index a, Index b) { return std::pair(-upper(a), a) < std::pair(-upper(b), b); });
  result.lower = 0;
  std::fill(result.delta, result.delta + structure_.delta_size, Complex{});
  for (const Index c : order_) {
    if (upper(c) <= std::max(result.lower * (1 + options.tolerance), options.stop_below)) break;
    const Subproblem& part = parts_[c];
    delta_.resize(part.structure->delta_size);
    const double lower =
        bound_of_whole(part, solver_of_part_[c]->solve_lower(part, options, delta_.data()));
    if (!(lower > result.lower) || lower < kLeastBound) continue;
    result.lower = lower;
    std::fill(result.delta, result.delta + structure_.delta_size, Complex{});
    for (std::size_t k = 0; k < part.blocks.size(); ++k) {
      const Block& own = part.structure->blocks[k];
      const Complex* from = &delta_[own.delta_offset];
      const Block& whole = structure_.blocks[part.blocks[k]];
      Complex* to = result.delta + whole.delta_offset;
      for (Index i = 0; i < own.u_size(); ++i) {
        to[i] = shifted(from[i], own.fixed ? 0 : -part.bound_exponent);
      }
      std::copy_n(from + own.u_size(), own.v_size(), to + whole.u_size());
    }
  }
  // The upper bound is proved, so this only trims rounding.
  result.lower = std::min(result.lower, result.upper);
}

}  // namespace mukit
