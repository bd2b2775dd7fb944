// Feeds small subproblems through the interior-point method, one in each lane.
#include <array>
#include <optional>
#include <utility>

#include "bounds/certificate.hpp"
#include "bounds/upper/interior_point.hpp"
#include "bounds/upper/resumption.hpp"
#include "bounds/upper/search.hpp"
#include "bounds/upper/stopping.hpp"
#include "bounds/upper/upper_bound.hpp"

namespace mukit {
namespace {

// The entries of m are near 1, and no bound is resolved under the root of their rounding.
constexpr double kLeastResolved = 1e-6;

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

  void solve(const std::vector<Subproblem*>& problems, const BoundOptions& options) {
    const bool is_bisecting = options.bisection && !structure_.is_skewed();
    method_.set_bisecting(is_bisecting);
    lanes_ = {}, resumed_.clear(), cold_.clear(), warm_.clear();
    for (Subproblem* problem : problems) {
      (problem->start_dual && !options.bisection ? warm_ : cold_).push_back(problem);
    }
    // Ends because every stopping rule has an iteration limit.
    while (true) {
      V moving{};
      for (int l = 0; l < kWidth<V>; ++l) {
        if (!lanes_[l].problem) refill(l, options);
        set_lane(moving, l, lanes_[l].problem != nullptr);
      }
      if (!any(moving > 0.0)) return;
      checkpoint();

      const Standing<V> now = method_.step(moving > 0.0, options.m_error);
      keep_if_best(now, options.keep_dual);
      V questions{};
      for (int l = 0; l < kWidth<V>; ++l) {
        if (lanes_[l].problem && lanes_[l].rule.is_finished(in_lane(now, l), lane_of(best_, l))) {
          unload(l, options.keep_dual);
        }
        set_lane(questions, l, lanes_[l].rule.question());
      }
      if (is_bisecting) method_.hold(questions);
    }
  }

 private:
  struct Lane {
    Subproblem* problem = nullptr;
    StoppingRule rule;
  };

  static Standing<double> in_lane(const Standing<V>& now, int l) {
    return {lane_of(now.level, l), lane_of(now.floor, l), lane_of(now.rounding, l),
            lane_of(now.noise, l)};
  }

  void refill(int l, const BoundOptions& options) {
    while (resumed_.empty() && !warm_.empty()) try_starts(options);
    Subproblem* problem = nullptr;
    if (!resumed_.empty()) {
      problem = resumed_.back().first;
      method_.adopt(l, starts_->iterate(), resumed_.back().second);
      resumed_.pop_back();
    } else if (!cold_.empty()) {
      problem = cold_.back(), problem->start_dual = nullptr;
      method_.load(l, problem->m.data(), problem->row_root.data(), problem->col_root.data());
      cold_.pop_back();
    } else {
      return;
    }
    lanes_[l] = {problem, StoppingRule(options, problem->stop_below)};
    set_lane(best_, l, kInfinity);
    set_lane(best_level_, l, kNotANumber);
  }

  // Takes a start for each lane. It is good enough as it stands, or is resumed, or is of no use.
  void try_starts(const BoundOptions& options) {
    if (!starts_) starts_.emplace(structure_);
    std::array<Subproblem*, kWidth<V>> own{};
    int count = 0;
    for (; count < kWidth<V> && !warm_.empty(); warm_.pop_back()) {
      Subproblem* p = own[count] = warm_.back();
      if (starts_->load_start(count, p->m.data(), p->start.data(), p->start_dual)) {
        ++count;
      } else {
        cold_.push_back(p);
      }
    }
    const Standing<V> now = starts_->resume(options.tolerance, options.m_error);
    const Iterate<V>& start = starts_->iterate();
    std::optional<Mask<V>> is_interior;
    for (int l = 0; l < count; ++l) {
      const Standing<double> here = in_lane(now, l);
      if (!StoppingRule::is_tight(here, options.tolerance)) continue;
      Subproblem& problem = *std::exchange(own[l], nullptr);
      problem.status = BoundStatus::converged, problem.iterations = 0;
      write(problem, l, here.level, start.scalings);
      if (options.keep_dual) write_dual(problem, l, start.m, start.z);
    }
    for (int l = 0; l < count; ++l) {
      if (!own[l]) continue;
      if (!is_interior) is_interior = starts_->make_interior(now);
      if (lane_of(*is_interior, l)) {
        resumed_.emplace_back(own[l], l);
      } else {
        cold_.push_back(own[l]);
      }
    }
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
      best_scalings_[a] = better ? method_.iterate().scalings[a] : best_scalings_[a];
    }
    if (!keep_dual) return;
    keep(best_m_, method_.iterate().m);
    keep(best_dual_, method_.iterate().z);
  }

  void unload(int l, bool keep_dual) {
    Subproblem& problem = *std::exchange(lanes_[l].problem, nullptr);
    const double level = lane_of(best_level_, l);
    problem.iterations = 0;
    lanes_[l].rule.report(problem);
    // A start is only a hint, and must not make a result worse.
    if (problem.start_dual && !problem.is_converged()) return cold_.push_back(&problem);
    if (std::isnan(level)) return leave_unscaled(problem, kInfinity);
    write(problem, l, level, best_scalings_);
    if (keep_dual) write_dual(problem, l, best_m_, best_dual_);
  }

  static void write(Subproblem& problem, int l, double level, const std::vector<V>& scalings) {
    problem.upper = std::sqrt(std::max(level, 0.0));
    problem.scalings.resize(scalings.size());
    for (std::size_t a = 0; a < scalings.size(); ++a) problem.scalings[a] = lane_of(scalings[a], l);
  }

  static void write_dual(Subproblem& problem, int l, LaneView<V> m, LaneView<V> z) {
    problem.scaled_m.resize(m.rows * m.cols);
    problem.dual.resize(z.rows * z.cols);
    for_each_entry(m,
                   [&](Index i, Index j) { problem.scaled_m[i * m.cols + j] = m(i, j).lane(l); });
    for_each_entry(z, [&](Index i, Index j) { problem.dual[i * z.cols + j] = z(i, j).lane(l); });
  }

  const Structure& structure_;
  InteriorPoint<V> method_;
  std::optional<Resumption<V>> starts_;
  // What waits: without a start, with one, and in a lane of `starts_`.
  std::vector<Subproblem*> cold_, warm_;
  std::vector<std::pair<Subproblem*, int>> resumed_;
  std::array<Lane, kWidth<V>> lanes_;
  std::vector<V> best_scalings_;
  LaneMatrix<V> best_m_, best_dual_;
  V best_{}, best_level_{};
};

class LaneSearch : public ScalingSearch {
 public:
  explicit LaneSearch(const Structure& structure) : structure_(structure), certifier_(structure) {}

  void solve(const std::vector<Subproblem*>& problems, const BoundOptions& options) override {
    if (problems.size() > 1) {
      queue(wide_).solve(problems, options);
    } else {
      queue(single_).solve(problems, options);
    }
    const bool is_repeated = structure_.largest_order() > 1;
    if (is_repeated) find_spoilt(problems, options.tolerance);
    for (Subproblem* problem : problems) {
      if (problem->is_converged() || problem->status == BoundStatus::given_up) continue;
      // Rounding in a diagonal D would hold back any search alike.
      if (is_repeated || problem->status != BoundStatus::rounding) solve_densely(*problem, options);
    }
  }

 private:
  template <class V>
  LaneQueue<V>& queue(std::optional<LaneQueue<V>>& slot) {
    return slot ? *slot : slot.emplace(structure_);
  }

  // The lanes only estimate what rounding adds, and can be far out once a D is nearly singular.
  // The certificate measures it here, while another search can still be tried. That is no part of
  // the proof, which BoundSolver makes for the M that was given and not for its balanced parts.
  void find_spoilt(const std::vector<Subproblem*>& problems, double tolerance) {
    claims_.clear();
    for (const Subproblem* p : problems)
      claims_.push_back({p->m.data(), p->scalings.data(), p->upper});
    certifier_.prove(claims_.data(), claims_.size(), true);
    for (std::size_t k = 0; k < problems.size(); ++k) {
      Subproblem& problem = *problems[k];
      const double expected =
          std::max({problem.upper * (1 + tolerance), problem.stop_below, kLeastResolved});
      if (claims_[k].bound <= expected) continue;
      problem.upper = claims_[k].bound;
      problem.status = BoundStatus::rounding;
    }
  }

  // Nothing holds the lanes' D back from a singular matrix, where their steps stall and rounding
  // takes the gain. The dense search is slower, but does hold it back.
  void solve_densely(Subproblem& problem, const BoundOptions& options) {
    if (!dense_) dense_ = make_dense_search(structure_);
    Subproblem second = problem;
    dense_->solve({&second}, options);
    if (second.upper <= problem.upper) {
      problem = std::move(second);
    } else if (second.is_converged() && second.upper <= problem.upper * (1 + options.tolerance)) {
      problem.status = BoundStatus::converged;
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
