// Feeds small subproblems through the interior-point method, one in each lane.
#include <array>
#include <optional>
#include <utility>

#include "bounds/interior_point.hpp"
#include "bounds/search.hpp"
#include "bounds/stopping.hpp"
#include "bounds/upper_bound.hpp"
#include "linalg/double_double.hpp"

namespace mukit {
namespace {

// Refills each lane as soon as it is finished.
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
    problem.iterations = 0;
    lanes_[l].rule.report(problem);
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

class LaneSearch : public ScalingSearch {
 public:
  explicit LaneSearch(const Structure& structure) : structure_(structure) {}

  void solve(const std::vector<Subproblem*>& problems, const BoundOptions& options,
             bool keep_dual) override {
    if (problems.size() > 1) {
      queue(wide_).solve(problems, options, keep_dual);
    } else {
      queue(single_).solve(problems, options, keep_dual);
    }
    for (Subproblem* problem : problems) {
      if (problem->stalled) solve_precisely(*problem, options, keep_dual);
    }
  }

 private:
  template <class V>
  LaneQueue<V>& queue(std::optional<LaneQueue<V>>& slot) {
    return slot ? *slot : slot.emplace(structure_);
  }

  // As D nears a singular matrix, M grows in the coordinates where D = I, and the Newton system
  // cancels with its fourth power. That stalls the search long before doubles fail to hold D and G.
  void solve_precisely(Subproblem& problem, const BoundOptions& options, bool keep_dual) {
    Subproblem second = problem;
    queue(precise_).solve({&second}, options, keep_dual);
    if (second.upper <= problem.upper * (second.converged ? 1 + options.tolerance : 1)) {
      problem = std::move(second);
    }
  }

  const Structure& structure_;
  std::optional<LaneQueue<Lanes>> wide_;
  std::optional<LaneQueue<double>> single_;
  std::optional<LaneQueue<DoubleDouble>> precise_;
};

}  // namespace

std::unique_ptr<ScalingSearch> make_lane_search(const Structure& structure) {
  return std::make_unique<LaneSearch>(structure);
}

}  // namespace mukit
