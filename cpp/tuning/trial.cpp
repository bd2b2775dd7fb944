#include "tuning/trial.hpp"

namespace mukit {
namespace {

// A pole must lie this many roundings inside the boundary, so that the user's own check agrees.
constexpr double kStableBeyondNoise = 100;
// Over the top speed: where the barrier begins, and the limit past which doubles resolve little.
constexpr double kFast = 300, kFastest = 1e9;

}  // namespace

bool Trial::is_allowed(const ClosedLoop& loop) const {
  if (!loop.is_valid()) return false;
  for (Index k = 0; speed_ > 0 && k < loop.states(); ++k) {
    const Complex s = loop.in_s_plane(k);
    if (!(s.real() < -kStableBeyondNoise * loop.pole_noise()) || size_of(s) > kFastest * top_speed_)
      return false;
  }
  return true;
}

std::optional<Rows> Trial::evaluate(const Eigen::MatrixXd& gain,
                                    const Eigen::Map<const Eigen::MatrixXd>& jacobian) const {
  // Poles cost less than peaks, so all loops show theirs first.
  std::vector<ClosedLoop> closed;
  closed.reserve(loops_.size());
  for (const Loop& loop : loops_) {
    if (!is_allowed(closed.emplace_back(loop.plant, gain))) return {};
  }
  const auto to_row = [&](const Term& term, double limit) {
    const Eigen::MatrixXd by_rows = term.gradient.transpose() / limit;
    const Eigen::Map<const Eigen::VectorXd> entries(by_rows.data(), by_rows.size());
    return Row{term.value / limit, jacobian.transpose().lazyProduct(entries)};
  };
  Rows rows;
  Term barrier{0, Eigen::MatrixXd::Zero(gain.rows(), gain.cols())};
  try {
    for (std::size_t k = 0; k < loops_.size(); ++k) {
      for (const Goal& goal : loops_[k].goals) {
        for (const Term& term : goal.measure(closed[k])) {
          Row row = to_row(term, goal.limit);
          if (!(std::abs(row.value) + row.gradient.cwiseAbs().sum() < kInfinity)) return {};
          (goal.is_cost ? rows.costs : rows.constraints).push_back(std::move(row));
        }
      }
      if (speed_ == 0) continue;
      const Term own = pole_barrier(closed[k], speed_, kFast * top_speed_);
      barrier.value += own.value, barrier.gradient += own.gradient;
    }
  } catch (const PoleOnAxis&) {
    return {};
  }
  rows.barrier = to_row(barrier, static_cast<double>(loops_.size()));
  return rows;
}

}  // namespace mukit
