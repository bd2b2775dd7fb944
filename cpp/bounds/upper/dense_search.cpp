// Follows the central path of one matrix, and keeps the best iterate that can be proved.
#include <algorithm>
#include <optional>

#include "bounds/certificate.hpp"
#include "bounds/upper/central_path.hpp"
#include "bounds/upper/search.hpp"
#include "bounds/upper/stopping.hpp"
#include "bounds/upper/upper_bound.hpp"
#include "linalg/lapack.hpp"

namespace mukit {
namespace {

// These are empirical. They change the number of steps, not the proof.
//
// The first phase ends once it has gained this share of the room under 1 that the dual leaves.
constexpr double kCoveredShare = 0.35;
// Its tolerance. Fixed blocks that are nearer to their limit count as uncovered.
constexpr double kCoverTolerance = 1e-9;
// A start from given scalings leaves at least this share of the level that is wanted.
constexpr double kRoomOfWanted = 0.1;
// Beyond this many times that level, or this many steps, the centre is the quicker start.
constexpr double kUsefulStart = 100;
constexpr int kMaxStepsFromStart = 16;
// The first raise of an iterate's level that is worth a try, as a share of the gain that is left.
constexpr double kLeastRaise = 1.0 / 64;

class DenseSearch : public ScalingSearch {
 public:
  explicit DenseSearch(const Structure& structure)
      : structure_(structure), path_(structure), certifier_(structure) {}

  void solve(const std::vector<Subproblem*>& problems, const BoundOptions& options) override {
    for (Subproblem* problem : problems) {
      problem->iterations = 0;
      if (!reaches_goal_from_start(*problem, options)) {
        solve_from_centre(*problem, options);
      }
    }
  }

 private:
  bool start_from(const std::vector<double>& scalings, const Subproblem& problem) {
    const double room = kRoomOfWanted * problem.stop_below * problem.stop_below;
    return !scalings.empty() && path_.start(problem, scalings.data(), room);
  }

  // A given start may have a D that is nearly singular in a wrong direction. The dual does not show
  // that, so such a start can prove that `stop_below` is reached, but not that it is out of reach.
  bool reaches_goal_from_start(Subproblem& problem, BoundOptions options) {
    const double wanted = problem.stop_below * problem.stop_below;
    if (!start_from(problem.start, problem) || path_.level() > kUsefulStart * wanted) return false;
    options.give_up_above = true;
    follow(problem, options, kMaxStepsFromStart);
    if (problem.upper <= problem.stop_below) problem.status = BoundStatus::converged;
    return problem.upper <= problem.stop_below;
  }

  void solve_from_centre(Subproblem& problem, const BoundOptions& options) {
    problem.status = BoundStatus::breakdown;
    const bool has_started = structure_.is_skewed()
                                 ? start_from(cover_fixed_blocks(problem, options), problem)
                                 : path_.start(problem, nullptr, 0);
    if (!has_started) return leave_unscaled(problem, kInfinity);
    follow(problem, options, StoppingRule::kMaxIterations);
  }

  // An infinite α is as good as no columns for the blocks that scale. Empty if that is not enough.
  std::vector<double> cover_fixed_blocks(Subproblem& problem, BoundOptions options) {
    if (!first_phase_) {
      plain_.emplace(structure_.without_fixed());
      first_phase_ = std::make_unique<DenseSearch>(*plain_);
    }
    Subproblem corner = problem;
    corner.structure = &*plain_, corner.stop_below = 1, corner.start = {};
    for (std::size_t k = 0; k < corner.m.size(); ++k) {
      if (Index(k) % structure_.cols >= structure_.fixed_cols) corner.m[k] = 0;
    }
    options.tolerance = kCoverTolerance, options.slack_share = kCoveredShare;
    options.give_up_above = true, options.bisection = options.keep_dual = false;
    first_phase_->solve({&corner}, options);
    problem.iterations = corner.iterations;
    if (corner.upper < 1) return corner.scalings;
    // If 1 is out of reach, infinity is the right answer.
    problem.status =
        corner.status == BoundStatus::given_up ? BoundStatus::converged : corner.status;
    return {};
  }

  void follow(Subproblem& problem, const BoundOptions& options, int most_steps) {
    StoppingRule rule(options, problem.stop_below);
    double best = kInfinity, noise = 0;
    for (const Complex entry : problem.m) noise += kRoundingOfSquare * std::norm(entry);
    std::vector<double> scalings(structure_.scalings_size);
    for (int steps = 0; steps < most_steps; ++steps) {
      Standing<double> now{kNotANumber, 0, 0, noise};
      if (path_.step()) {
        const double gain = path_.possible_gain();
        now.level = std::max(path_.level(), 0.0), now.floor = path_.level() - gain;
        path_.write_scalings(scalings.data());
        Claim claim{problem.m.data(), scalings.data(), std::sqrt(now.level), options.m_error,
                    kLeastRaise * gain};
        certifier_.prove(&claim, 1, true);
        const double proved = claim.bound * claim.bound;
        now.rounding = std::max(proved - now.level, 0.0);
        if (proved < best) {
          best = proved, problem.upper = claim.bound, problem.scalings = scalings;
          if (options.keep_dual) path_.write_dual(problem.scaled_m, problem.dual);
        }
      }
      if (rule.is_finished(now, best) || now.level == 0) break;
    }
    rule.report(problem);
    if (std::isinf(best)) leave_unscaled(problem, kInfinity);
  }

  const Structure& structure_;
  CentralPath path_;
  Certifier certifier_;
  std::optional<Structure> plain_;
  std::unique_ptr<DenseSearch> first_phase_;
};

}  // namespace

std::unique_ptr<ScalingSearch> make_dense_search(const Structure& structure) {
  lapack::require();
  return std::make_unique<DenseSearch>(structure);
}

}  // namespace mukit
