#include "tuning/step.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "linalg/dense.hpp"

namespace mukit {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// The dual problem: d = −Σ weight·normal, where the weights of the costs add up to 1 and those of
// the constraints, with the plane 0 as the last, to the price.
class Planes::ActiveSet {
 public:
  ActiveSet(const std::vector<Plane>& planes, double price, const std::vector<double>& earlier)
      : planes_(planes),
        zero_{constraint, 0, VectorXd::Zero(planes[0].normal.size())},
        weights_(planes.size() + 1) {
    std::copy(earlier.begin(), earlier.end(), weights_.begin());
    std::size_t top = kNone;
    for (std::size_t k = 0; k < planes.size(); ++k) {
      if (planes[k].group == constraint) price -= weights_[k];
      if (planes[k].group == cost && (top == kNone || planes[k].value > planes[top].value)) top = k;
    }
    if (earlier.empty()) weights_[top] = 1;
    weights_.back() = std::max(price, 0.0);
    for (std::size_t k = 0; k < weights_.size(); ++k) {
      if (weights_[k] > 0) active_.push_back(k);
    }
    update();
  }

  Step solve() {
    double before = kInfinity;
    for (std::size_t round = 0; round < 3 * planes_.size() + 10; ++round) {
      // Each round lowers the promise, until rounding makes the set cycle.
      const double now = promise();
      if (!(now < before) || !add_most_violated()) break;
      before = now;
      for (std::size_t left = active_.size(); left > 0 && !level(); --left) continue;
    }
    Step step{d_, weights_, -kInfinity, 0, 0, promise()};
    step.weights.pop_back();
    for (std::size_t k = 0; k < planes_.size(); ++k) {
      if (planes_[k].group == cost) step.cost = std::max(step.cost, height(k));
      if (planes_[k].group != constraint) continue;
      step.excess = std::max(step.excess, height(k));
      step.price += weights_[k];
    }
    return step;
  }

 private:
  // Makes up for planes that depend on each other.
  static constexpr double kRidge = 1e-13;
  // A plane that the step passes by less than this share of its length counts as met.
  static constexpr double kLeastViolation = 1e-9;
  static constexpr std::size_t kNone = -1;

  const Plane& plane(std::size_t k) const { return k < planes_.size() ? planes_[k] : zero_; }
  double height(std::size_t k) const { return plane(k).value + plane(k).normal.dot(d_); }

  double promise() const {
    double sum = d_.squaredNorm() / 2;
    for (const std::size_t k : active_) sum -= weights_[k] * plane(k).value;
    return sum;
  }

  // The step, and in each group the heaviest plane, against which the others are measured.
  void update() {
    d_ = zero_.normal;
    pivots_.fill(kNone);
    for (const std::size_t k : active_) {
      d_ -= weights_[k] * plane(k).normal;
      std::size_t& pivot = pivots_[plane(k).group];
      if (plane(k).group != bound && (pivot == kNone || weights_[k] > weights_[pivot])) pivot = k;
    }
  }

  double over_pivot(std::size_t k) const {
    const std::size_t pivot = pivots_[plane(k).group];
    return height(k) - (pivot == kNone ? 0 : height(pivot));
  }

  bool add_most_violated() {
    const double length = d_.norm();
    std::size_t worst = kNone;
    double furthest = 0;
    for (std::size_t k = 0; k < weights_.size(); ++k) {
      if (weights_[k] > 0) continue;
      const std::size_t pivot = pivots_[plane(k).group];
      const double size =
          plane(k).normal.norm() + (pivot == kNone ? 0 : plane(pivot).normal.norm());
      const double distance = over_pivot(k) / (size + 1e-300);
      if (distance > std::max(furthest, kLeastViolation * length)) worst = k, furthest = distance;
    }
    if (worst == kNone) return false;
    active_.push_back(worst);
    return true;
  }

  // Moves the weights towards those that make the active planes of each group level. False if one
  // reached 0 on the way, and was dropped.
  bool level() {
    std::vector<std::size_t> moved;
    for (const std::size_t k : active_) {
      if (k != pivots_[plane(k).group]) moved.push_back(k);
    }
    const Index count = moved.size();
    if (count == 0) return true;
    MatrixXd edges(d_.size(), count);
    VectorXd change(count);
    for (Index i = 0; i < count; ++i) {
      const std::size_t pivot = pivots_[plane(moved[i]).group];
      edges.col(i) = plane(moved[i]).normal - (pivot == kNone ? zero_ : plane(pivot)).normal;
      change[i] = over_pivot(moved[i]);
    }
    MatrixXd gram = dense::product(MatrixXd(edges.transpose()), edges);
    gram.diagonal() = gram.diagonal().array() * (1 + kRidge) + 1e-200;
    if (!dense::cholesky(gram)) return drop(active_.back());
    dense::solve_with_root(gram, change);

    std::vector<double> rates(weights_.size());
    for (Index i = 0; i < count; ++i) {
      rates[moved[i]] = change[i];
      const std::size_t pivot = pivots_[plane(moved[i]).group];
      if (pivot != kNone) rates[pivot] -= change[i];
    }
    double reach = 1;
    std::size_t blocking = kNone;
    for (const std::size_t k : active_) {
      if (weights_[k] + reach * rates[k] < 0) reach = -weights_[k] / rates[k], blocking = k;
    }
    for (const std::size_t k : active_) weights_[k] = std::max(weights_[k] + reach * rates[k], 0.0);
    if (blocking != kNone) weights_[blocking] = 0;
    const auto is_idle = [&](std::size_t k) { return !(weights_[k] > 0); };
    active_.erase(std::remove_if(active_.begin(), active_.end(), is_idle), active_.end());
    update();
    return blocking == kNone;
  }

  // Gives a plane's weight to its pivot.
  bool drop(std::size_t k) {
    const std::size_t pivot = pivots_[plane(k).group];
    if (k == pivot) return true;
    if (pivot != kNone) weights_[pivot] += weights_[k];
    weights_[k] = 0;
    active_.erase(std::find(active_.begin(), active_.end(), k));
    update();
    return true;
  }

  const std::vector<Plane>& planes_;
  const Plane zero_;
  std::vector<double> weights_;
  std::vector<std::size_t> active_;
  std::array<std::size_t, 3> pivots_{};
  VectorXd d_;
};

Planes::Step Planes::solve(double price, const std::vector<double>& earlier) const {
  return ActiveSet(planes_, price, earlier).solve();
}

}  // namespace mukit
