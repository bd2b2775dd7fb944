// Feeds small subproblems through the interior-point method, one in each lane.
#include <array>
#include <optional>
#include <utility>

#include "bounds/certificate.hpp"
#include "bounds/interior_point.hpp"
#include "bounds/search.hpp"
#include "bounds/stopping.hpp"
#include "bounds/upper_bound.hpp"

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
  explicit LaneSearch(const Structure& structure) : structure_(structure), certifier_(structure) {}

  void solve(const std::vector<Subproblem*>& problems, const BoundOptions& options,
             bool keep_dual) override {
    if (problems.size() > 1) {
      queue(wide_).solve(problems, options, keep_dual);
    } else {
      queue(single_).solve(problems, options, keep_dual);
    }
    const bool is_repeated = structure_.largest_order() > 1;
    if (is_repeated) prove(problems, options.tolerance);
    for (Subproblem* problem : problems) {
      const bool is_open = !problem->converged && problem->obstacle != BoundStatus::given_up;
      if (is_repeated ? is_open : problem->stalled) solve_densely(*problem, options, keep_dual);
    }
  }

 private:
  template <class V>
  LaneQueue<V>& queue(std::optional<LaneQueue<V>>& slot) {
    return slot ? *slot : slot.emplace(structure_);
  }

  // The lanes only estimate what rounding adds, and can be far out once a D is nearly singular.
  void prove(const std::vector<Subproblem*>& problems, double tolerance) {
    claims_.clear();
    for (const Subproblem* p : problems)
      claims_.push_back({p->m.data(), p->scalings.data(), p->upper});
    certifier_.prove(claims_.data(), claims_.size(), true);
    for (std::size_t k = 0; k < problems.size(); ++k) {
      Subproblem& problem = *problems[k];
      // The entries of m are near 1, and no bound is resolved under the root of their rounding.
      const double expected = std::max({problem.upper * (1 + tolerance), problem.stop_below, 1e-6});
      if (claims_[k].bound <= expected) continue;
      problem.upper = claims_[k].bound;
      problem.converged = false, problem.obstacle = BoundStatus::rounding;
    }
  }

  // Nothing holds the lanes' D back from a singular matrix, where their steps stall and rounding
  // takes the gain. The dense search is slower, but does hold it back.
  void solve_densely(Subproblem& problem, const BoundOptions& options, bool keep_dual) {
    if (!dense_) dense_ = make_dense_search(structure_);
    Subproblem second = problem;
    dense_->solve({&second}, options, keep_dual);
    if (second.upper <= problem.upper * (second.converged ? 1 + options.tolerance : 1)) {
      if (problem.upper < second.upper) return void(problem.converged = true);
      problem = std::move(second);
    }
  }

  const Structure& structure_;
  std::optional<LaneQueue<Lanes>> wide_;
  std::optional<LaneQueue<double>> single_;
  std::unique_ptr<ScalingSearch> dense_;
  Certifier certifier_;
  std::vector<Claim> claims_;
};

}  // namespace

std::unique_ptr<ScalingSearch> make_lane_search(const Structure& structure) {
  return std::make_unique<LaneSearch>(structure);
}

}  // namespace mukit
