#include "bounds/upper_bound.hpp"

#include <array>
#include <optional>
#include <utility>

#include "bounds/interior_point.hpp"
#include "bounds/stopping.hpp"
#include "linalg/double_double.hpp"

namespace mukit {
namespace {

// Feeds subproblems through the lanes, refilling each lane as soon as it is finished.
template <class V>
class LaneQueue {
 public:
  explicit LaneQueue(const Structure& structure)
      : structure_(structure),
        method_(structure),
        best_scalings_(structure.scalings_size),
        best_m_(structure.rows, structure.cols),
        best_dual_(structure.cols, structure.cols) {}

  void solve(const std::vector<Subproblem*>& problems, const BoundOptions& options,
             bool keep_dual) {
    auto next = problems.begin();
    lanes_ = {};
    // Ends because every stopping rule has an iteration limit.
    while (true) {
      V moving{};
      for (int l = 0; l < kWidth<V>; ++l) {
        if (!lanes_[l].problem && next != problems.end()) load(l, **next++, options);
        set_lane(moving, l, lanes_[l].problem != nullptr);
      }
      if (!any(moving > 0.0)) return;
      checkpoint();

      const Standing<V> now = method_.step(moving > 0.0, options.m_error);
      keep_if_best(now, keep_dual);
      for (int l = 0; l < kWidth<V>; ++l) {
        const Standing<double> own{lane_of(now.level, l), lane_of(now.floor, l),
                                   lane_of(now.rounding, l), lane_of(now.noise, l)};
        if (lanes_[l].problem && lanes_[l].rule.is_finished(own, lane_of(best_, l))) {
          unload(l, keep_dual);
        }
      }
    }
  }

 private:
  struct Lane {
    Subproblem* problem = nullptr;
    StoppingRule rule;
  };

  void load(int l, Subproblem& problem, const BoundOptions& options) {
    lanes_[l] = {&problem, StoppingRule(options, problem.stop_below)};
    method_.load(l, problem.m.data(), problem.row_root.data(), problem.col_root.data());
    set_lane(best_, l, kInfinity);
    set_lane(best_level_, l, kNotANumber);
  }

  void keep_if_best(const Standing<V>& now, bool keep_dual) {
    const Mask<V> better = now.level + now.rounding <= best_ && now.rounding < kInfinity;
    best_ = better ? now.level + now.rounding : best_;
    best_level_ = better ? now.level : best_level_;
    const auto keep = [&](LaneView<V> best, LaneView<V> own) {
      for_each_entry(best,
                     [&](Index i, Index j) { best(i, j) = select(better, own(i, j), best(i, j)); });
    };
    for (std::size_t a = 0; a < best_scalings_.size(); ++a) {
      best_scalings_[a] = better ? method_.scalings()[a] : best_scalings_[a];
    }
    if (!keep_dual) return;
    keep(best_m_, method_.m());
    keep(best_dual_, method_.dual());
  }

  void unload(int l, bool keep_dual) {
    Subproblem& problem = *std::exchange(lanes_[l].problem, nullptr);
    const double level = lane_of(best_level_, l);
    problem.converged = lanes_[l].rule.converged();
    problem.stalled = lanes_[l].rule.stalled();
    problem.obstacle = lanes_[l].rule.obstacle();
    problem.iterations = lanes_[l].rule.iterations();
    if (std::isnan(level)) return leave_unscaled(problem, kInfinity);
    problem.upper = std::sqrt(std::max(level, 0.0));
    problem.scalings.resize(structure_.scalings_size);
    for (Index a = 0; a < structure_.scalings_size; ++a) {
      problem.scalings[a] = lane_of(best_scalings_[a], l);
    }
    if (keep_dual) unload_dual(l, problem);
  }

  void unload_dual(int l, Subproblem& problem) const {
    const Index p = structure_.rows, q = structure_.cols;
    problem.scaled_m.resize(p * q);
    problem.dual.resize(q * q);
    for (Index k = 0; k < p * q; ++k) problem.scaled_m[k] = best_m_.data[k].lane(l);
    for (Index k = 0; k < q * q; ++k) problem.dual[k] = best_dual_.data[k].lane(l);
  }

  const Structure& structure_;
  InteriorPoint<V> method_;
  std::array<Lane, kWidth<V>> lanes_;
  std::vector<V> best_scalings_;
  LaneMatrix<V> best_m_, best_dual_;
  V best_{}, best_level_{};
};

// A 1×1 matrix needs no iteration.
void solve_scalar(Subproblem& problem, double m_error) {
  const Complex m = problem.m[0];
  leave_unscaled(problem, std::abs(m));
  problem.converged = true;
  problem.iterations = 0;
  // An imaginary part that rounding would swallow cannot be proved to help.
  if (problem.structure->blocks[0].is_real() &&
      std::abs(m.imag()) > (1e-13 + 4 * m_error) * problem.upper) {
    problem.upper = 0;
    problem.scalings[1] = std::norm(m) / m.imag();
  }
}

}  // namespace

void leave_unscaled(Subproblem& problem, double upper) {
  const Structure& structure = *problem.structure;
  const Index q = structure.cols;
  problem.upper = upper;
  problem.scalings.resize(structure.scalings_size);
  set_unit_scalings(structure, problem.scalings.data());
  problem.scaled_m = problem.m;
  problem.dual.assign(q * q, 0);
  for (Index i = 0; i < q; ++i) problem.dual[i * q + i] = 1.0 / q;
}

struct UpperBoundSolver::Queues {
  std::optional<LaneQueue<Lanes>> wide;
  std::optional<LaneQueue<double>> single;
  std::optional<LaneQueue<DoubleDouble>> precise;
};

UpperBoundSolver::UpperBoundSolver(const Structure& structure)
    : structure_(structure), queues_(std::make_unique<Queues>()) {}

UpperBoundSolver::~UpperBoundSolver() = default;

void UpperBoundSolver::solve(const std::vector<Subproblem*>& problems, const BoundOptions& options,
                             bool keep_dual) {
  const auto run = [&](auto& queue) {
    if (!queue) queue.emplace(structure_);
    queue->solve(problems, options, keep_dual);
  };
  if (structure_.rows == 1 && structure_.cols == 1) {
    for (Subproblem* problem : problems) solve_scalar(*problem, options.m_error);
    return;
  }
  if (suits_lanes(structure_, problems.size())) {
    run(queues_->wide);
  } else {
    run(queues_->single);
  }
  for (Subproblem* problem : problems) {
    if (problem->stalled && structure_.is_small()) solve_precisely(*problem, options, keep_dual);
  }
}

// As D nears a singular matrix, M grows in the coordinates where D = I, and the Newton system
// cancels with its fourth power. That stalls the search long before doubles fail to hold D and G.
void UpperBoundSolver::solve_precisely(Subproblem& problem, const BoundOptions& options,
                                       bool keep_dual) {
  if (!queues_->precise) queues_->precise.emplace(structure_);
  Subproblem second = problem;
  queues_->precise->solve({&second}, options, keep_dual);
  if (second.upper <= problem.upper * (second.converged ? 1 + options.tolerance : 1)) {
    problem = std::move(second);
  }
}

}  // namespace mukit
