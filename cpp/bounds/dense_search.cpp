// Follows the central path of one matrix, and keeps the best iterate that can be proved.
#include <algorithm>
#include <optional>

#include "bounds/central_path.hpp"
#include "bounds/certificate.hpp"
#include "bounds/search.hpp"
#include "bounds/stopping.hpp"
#include "bounds/upper_bound.hpp"

namespace mukit {
namespace {

// The first phase ends once it has gained this share of the room under 1 that the dual leaves.
constexpr double kCoveredShare = 0.35;
// A start from given scalings leaves at least this share of the level that is wanted.
constexpr double kRoomOfWanted = 0.1;

class DenseSearch : public ScalingSearch {
 public:
  explicit DenseSearch(const Structure& structure)
      : structure_(structure), path_(structure), certifier_(structure) {}

  void solve(const std::vector<Subproblem*>& problems, const BoundOptions& options,
             bool keep_dual) override {
    for (Subproblem* problem : problems) {
      problem->iterations = 0;
      if (start(*problem, options)) follow(*problem, options, keep_dual);
    }
  }

 private:
  // False, with the problem settled, if there are no scalings to start from.
  bool start(Subproblem& problem, const BoundOptions& options) {
    const auto from = [&](const std::vector<double>& scalings) {
      const double room = kRoomOfWanted * problem.stop_below * problem.stop_below;
      return !scalings.empty() && path_.start(problem, problem.m.data(), scalings.data(), room);
    };
    if (from(problem.start)) return true;
    if (!structure_.is_skewed() && path_.start(problem, problem.m.data(), nullptr, 0)) return true;
    problem.converged = problem.stalled = false, problem.obstacle = BoundStatus::breakdown;
    if (structure_.is_skewed() && from(cover_fixed_blocks(problem, options))) return true;
    leave_unscaled(problem, kInfinity);
    return false;
  }

  // An infinite α is as good as no columns for the blocks that scale. Empty if that is not enough.
  std::vector<double> cover_fixed_blocks(Subproblem& problem, BoundOptions options) {
    if (!first_phase_) {
      plain_.emplace(structure_.without_fixed());
      first_phase_ = std::make_unique<DenseSearch>(*plain_);
    }
    Subproblem corner = problem;
    corner.structure = &*plain_, corner.stop_below = 1;
    for (std::size_t k = 0; k < corner.m.size(); ++k) {
      if (Index(k) % structure_.cols >= structure_.fixed_cols) corner.m[k] = 0;
    }
    options.tolerance = 1e-9, options.slack_share = kCoveredShare;
    options.give_up_above = true, options.bisection = false;
    first_phase_->solve({&corner}, options, false);
    problem.iterations = corner.iterations;
    if (corner.upper < 1) return corner.scalings;
    problem.converged = corner.converged || corner.obstacle == BoundStatus::given_up;
    problem.obstacle = corner.obstacle;
    return {};
  }

  void follow(Subproblem& problem, const BoundOptions& options, bool keep_dual) {
    StoppingRule rule(options, problem.stop_below);
    double best = kInfinity, noise = 0;
    for (const Complex entry : problem.m) noise += 4 * kEpsilon * std::norm(entry);
    std::vector<double> scalings(structure_.scalings_size);
    // Ends because the rule has an iteration limit.
    for (bool finished = false; !finished;) {
      Standing<double> now{kNotANumber, 0, 0, noise};
      if (path_.step()) {
        const double gain = path_.possible_gain();
        now.level = std::max(path_.level(), 0.0), now.floor = path_.level() - gain;
        path_.write_scalings(scalings.data());
        Claim claim{problem.m.data(), scalings.data(), std::sqrt(now.level), options.m_error,
                    gain / 64};
        certifier_.prove(&claim, 1, true);
        const double proved = claim.bound * claim.bound;
        now.rounding = std::max(proved - now.level, 0.0);
        if (proved < best) {
          best = proved, problem.upper = claim.bound, problem.scalings = scalings;
          if (keep_dual) path_.write_dual(problem.scaled_m, problem.dual);
        }
      }
      finished = rule.is_finished(now, best) || now.level == 0;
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
  return std::make_unique<DenseSearch>(structure);
}

}  // namespace mukit
