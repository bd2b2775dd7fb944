#include "tuning/optimiser.hpp"

#include <cmath>
#include <deque>
#include <memory>
#include <stdexcept>

#include "tuning/step.hpp"

namespace mukit {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// These are empirical. They steer the search, whose result is proved afterwards.
//
// The shares of the predicted gain that a step must make, and of the slope that it may keep.
constexpr double kLeastGain = 1e-4, kMostSlope = 0.9;
// A step counts as having at least this share of the curvature that was expected (Powell, 1978).
constexpr double kLeastCurvature = 0.2;
// A line search ends after so many lengths, or once its bracket is this narrow.
constexpr int kMostLengths = 30;
constexpr double kNarrowBracket = 0.01;
// In the parameters' scales: the first step, and the longest. Longer ones leap to high gains,
// where there are many poor minima.
constexpr double kFirstStep = 0.5, kLongestStep = 2;
// The same for the first length of a test for stationarity.
constexpr double kTestStep = 0.3;
// No step takes a constraint this far over its limit, from where the way back may not be found.
constexpr double kMostExcess = 0.5;
// The price of a constraint's excess starts at the first share of the cost. A step may find it this
// many times as high, and a test for stationarity this many.
constexpr double kFirstPrice = 1e-3, kStepPrice = 100, kTestPrice = 1e3;
// As shares of the tolerance: the barrier's weight, the predicted gain at which steps end, the
// least gain of a stretch of them, and the promise under which a point is stationary.
constexpr double kBarrierShare = 0.1, kRestShare = 3e-4, kStretchShare = 0.1;
constexpr double kStationaryShare = 0.25;
// A stretch has this many steps, and one more for each parameter.
constexpr Index kStretch = 6;
// A search ends if, at its pace, it would take more stretches than this to reach its rival.
constexpr double kMostStretchesBehind = 10;
// Each restart follows a gain, and forgets the metric.
constexpr int kMostRestarts = 50;

struct Iterate {
  VectorXd x;
  Rows rows;
  double cost, worst;  // the largest of each kind of row
};
using Known = std::shared_ptr<const Iterate>;

class Optimiser {
 public:
  Optimiser(const Problem& problem, const VectorXd& start, const OptimiserOptions& options)
      : problem_(problem), options_(options), aim_(1 - options.tolerance / 2) {
    best_ = at_ = visit(start);
    if (!at_) throw std::invalid_argument("the cost is not defined at the start");
  }

  Optimum run() {
    const Outcome outcome = search();
    return {best_->x, best_->cost, at_->x, at_->cost, outcome, iterations_, evaluations_};
  }

 private:
  Outcome search() {
    for (int restart = 0; restart < kMostRestarts; ++restart) {
      const Known start = at_;
      reset_metric();
      const Outcome outcome = descend();
      if (outcome == Outcome::reached || outcome == Outcome::stopped) return outcome;
      const bool has_gained = merit(*start) - merit(*at_) > options_.tolerance * size_;
      if (options_.tests) {
        const std::optional<Outcome> verdict = test();
        if (verdict && (*verdict != Outcome::stalled || !has_gained)) return *verdict;
      } else if (outcome == Outcome::at_rest || !has_gained) {
        return outcome;
      }
    }
    return Outcome::stalled;
  }

  bool count_iteration() {
    return iterations_ < options_.iterations && problem_.may_go_on() && ++iterations_;
  }

  Known visit(VectorXd x) {
    x = x.cwiseMax(problem_.low).cwiseMin(problem_.high);
    ++evaluations_;
    std::optional<Rows> rows;
    if (x.cwiseAbs().sum() < 1e100) rows = problem_.rows(x);
    if (!rows) return nullptr;
    if (rows->barrier.gradient.size() == 0) rows->barrier.gradient = VectorXd::Zero(x.size());
    const double cost = largest(rows->costs), worst = largest(rows->constraints);
    const auto point = std::make_shared<const Iterate>(Iterate{x, *std::move(rows), cost, worst});
    if (best_ && is_feasible(*point) && (!is_feasible(*best_) || cost < best_->cost)) best_ = point;
    recent_.push_back(point);
    if (static_cast<Index>(recent_.size()) > kStretch + 2 * x.size()) recent_.pop_front();
    return point;
  }

  // Inside the limit, to leave room for the tolerance of a proof.
  bool is_feasible(const Iterate& point) const { return point.worst <= 1 - options_.tolerance / 4; }
  bool has_reached() const { return is_feasible(*best_) && best_->cost <= options_.target; }
  double excess(const Iterate& point) const { return std::max(point.worst - aim_, 0.0); }
  double barrier_weight() const { return kBarrierShare * options_.tolerance * size_; }

  double merit(const Iterate& point) const {
    return point.cost + barrier_weight() * point.rows.barrier.value + price_ * excess(point);
  }

  VectorXd cost_gradient(const Iterate& point, std::size_t row) const {
    return point.rows.costs[row].gradient + barrier_weight() * point.rows.barrier.gradient;
  }

  double merit_slope(const Iterate& point, const VectorXd& direction) const {
    const double slope = cost_gradient(point, top_of(point.rows.costs)).dot(direction);
    if (excess(point) == 0) return slope;
    const std::vector<Row>& rows = point.rows.constraints;
    return slope + price_ * rows[top_of(rows)].gradient.dot(direction);
  }

  void measure_size() { size_ = std::max({std::abs(at_->cost), options_.least_size, 1e-100}); }

  // No wider than the bounds, so that a parameter which they hold never moves.
  VectorXd scale() const { return problem_.scale(at_->x).cwiseMin(problem_.high - problem_.low); }

  void reset_metric() {
    measure_size();
    const VectorXd units = units_ = scale();
    const double slope = units.cwiseProduct(cost_gradient(*at_, top_of(at_->rows.costs))).norm();
    const double steepness = std::max(slope, options_.tolerance * size_);
    basis_ = (std::sqrt(kFirstStep / steepness) * units).asDiagonal();
    price_ = std::max(price_, std::max(size_, slope) * kFirstPrice);
  }

  // `transform` takes a gradient to the coordinates of the step.
  template <class Transform>
  void add_bounds(Planes& planes, Transform transform) const {
    for (Index k = 0, n = at_->x.size(); k < n; ++k) {
      const double over = at_->x[k] - problem_.high[k], under = problem_.low[k] - at_->x[k];
      if (std::max(over, under) == -kInfinity || (over == 0 && under == 0)) continue;
      const VectorXd normal = transform(VectorXd::Unit(n, k));
      if (over > -kInfinity) planes.add(Planes::bound, over, normal);
      if (under > -kInfinity) planes.add(Planes::bound, under, -normal);
    }
  }

  VectorXd in_metric(const VectorXd& gradient) const {
    return basis_.transpose().lazyProduct(gradient);
  }

  // Quasi-Newton steps, until they come to rest or fail.
  Outcome descend() {
    std::deque<Known> stretch{at_};
    while (!has_reached()) {
      if (!count_iteration()) return Outcome::stopped;
      measure_size();
      const Known from = at_;
      Planes planes;
      for (std::size_t k = 0; k < from->rows.costs.size(); ++k) {
        planes.add(Planes::cost, from->rows.costs[k].value - from->cost,
                   in_metric(cost_gradient(*from, k)));
      }
      for (const Row& row : from->rows.constraints) {
        planes.add(Planes::constraint, row.value - aim_, in_metric(row.gradient));
      }
      add_bounds(planes, [&](const VectorXd& normal) { return in_metric(normal); });
      // The price must exceed the multipliers, and follows them down slowly (Powell, 1978).
      const Planes::Step step = planes.solve(kStepPrice * std::max(price_, size_));
      price_ = std::max(2 * step.price, (price_ + 2 * step.price) / 2);
      const double predicted = -step.cost + price_ * (excess(*from) - step.excess);
      if (!(predicted > kRestShare * options_.tolerance * size_) && is_feasible(*from)) {
        return Outcome::at_rest;
      }
      const double length = predicted > 0 ? search_line(basis_.lazyProduct(step.d), predicted) : 0;
      if (length == 0) return has_reached() ? Outcome::reached : Outcome::stalled;
      update_metric(*from, step, length);

      stretch.push_back(at_);
      if (static_cast<Index>(stretch.size()) <= kStretch + at_->x.size()) continue;
      const double least = std::max(kStretchShare * options_.tolerance * size_,
                                    (at_->cost - options_.rival) / kMostStretchesBehind);
      if (merit(*stretch.front()) - merit(*at_) < least) return Outcome::at_rest;
      stretch.pop_front();
    }
    return Outcome::reached;
  }

  // How many such steps the scales allow, and the bounds beyond the first.
  double room_along(const VectorXd& direction) const {
    double room = kInfinity;
    for (Index k = 0; k < direction.size(); ++k) {
      if (direction[k] == 0) continue;
      const double x = at_->x[k], gap = (direction[k] > 0 ? problem_.high : problem_.low)[k] - x;
      if (gap != 0) room = std::min(room, std::max(gap / direction[k], 1.0));
      room =
          std::min(room, kLongestStep * std::max(units_[k], std::abs(x)) / std::abs(direction[k]));
    }
    return room;
  }

  // Moves to a point that meets the weak Wolfe conditions, or at least gains. Returns the length.
  double search_line(const VectorXd& direction, double predicted) {
    const Known from = at_;
    const double start = merit(*from), room = room_along(direction);
    double shorter = 0, longer = kInfinity, length = std::min(room, 1.0);
    for (int tried = 0; tried < kMostLengths; ++tried) {
      const Known next = visit(from->x + length * direction);
      const bool is_usable = next && excess(*next) < std::max(kMostExcess, excess(*from));
      const double change = is_usable ? merit(*next) - start : kInfinity;
      if (change <= -kLeastGain * length * predicted && merit(*next) < merit(*at_)) {
        at_ = next, shorter = length;
        const bool has_bent = merit_slope(*next, direction) > -kMostSlope * predicted;
        if (has_bent || length >= room) break;
      } else {
        longer = length;
      }
      if (has_reached() || longer - shorter < kNarrowBracket * shorter) break;
      if (longer == kInfinity) {
        length = std::min(2 * length, room);
      } else if (shorter > 0) {
        length = (shorter + longer) / 2;
      } else {
        // The lowest point of a parabola, within limits that suit kinks and walls too.
        const double share = length * predicted / (2 * (change + length * predicted));
        length *= std::clamp(share, 0.2, 0.5);
      }
    }
    return shorter;
  }

  // The change of a row's gradient. Rows have no names, so the most alike is taken to continue it.
  VectorXd change_of(const Row& old, const std::vector<Row>& rows, const VectorXd& moved,
                     double length) const {
    VectorXd best;
    double least = kInfinity;
    for (const Row& row : rows) {
      const VectorXd change = in_metric(row.gradient - old.gradient);
      const double miss = row.value - old.value - (row.gradient + old.gradient).dot(moved) / 2;
      const double distance = change.norm() * length + std::abs(miss);
      if (distance < least) least = distance, best = change;
    }
    return least < kInfinity ? best : VectorXd::Zero(moved.size());
  }

  // BFGS on the factor of the inverse Hessian, which so stays definite whatever the rounding.
  void update_metric(const Iterate& from, const Planes::Step& step, double length) {
    const VectorXd s = length * step.d, moved = at_->x - from.x;
    const double square = s.squaredNorm();
    VectorXd y =
        barrier_weight() * in_metric(at_->rows.barrier.gradient - from.rows.barrier.gradient);
    const double* weight = step.weights.data();
    for (const auto kind : {&Rows::costs, &Rows::constraints}) {
      for (const Row& row : from.rows.*kind) {
        if (*weight > 0) y += *weight * change_of(row, at_->rows.*kind, moved, std::sqrt(square));
        ++weight;
      }
    }
    const double least = kLeastCurvature * square / std::max(length, 1.0);
    if (const double curvature = s.dot(y); curvature < least) {
      const double share = (square - least) / (square - curvature);
      y = share * y + (1 - share) * s;
    }
    const double curvature = s.dot(y);
    // BFGS soon mends a metric that is too wide, but takes long over one that is too narrow, as
    // the steep start of a search leaves it. So all directions widen with this one (Al-Baali,
    // 1998).
    const double widen = std::sqrt(std::clamp(square / curvature, 1.0, 1 / kLeastCurvature));
    const VectorXd turn = s / (widen * std::sqrt(square * curvature)) - y / curvature;
    const VectorXd along = widen * basis_.lazyProduct(s);
    basis_ *= widen;
    if (turn.cwiseAbs().sum() < kInfinity) basis_ += along.lazyProduct(turn.transpose());
  }

  // A row of another point as a plane at this one. It is lowered by as much as it misses `top`,
  // the largest of its kind here, and by more the further off that point lies.
  struct Tangent {
    Planes::Group group;
    double value;
    VectorXd gradient;
  };
  std::vector<Tangent> tangents_of(const Iterate& other, const VectorXd& units) const {
    const VectorXd back = at_->x - other.x;
    const double far = (back.array() / (units.array() + 1e-300)).square().sum();
    std::vector<Tangent> tangents;
    const double barrier = barrier_weight() * (other.rows.barrier.value - at_->rows.barrier.value);
    for (std::size_t k = 0; k < other.rows.costs.size(); ++k) {
      const VectorXd gradient = cost_gradient(other, k);
      const double miss = other.rows.costs[k].value + barrier + gradient.dot(back) - at_->cost;
      tangents.push_back({Planes::cost, -std::max(std::abs(miss), far * size_), gradient});
    }
    for (const Row& row : other.rows.constraints) {
      const double miss = row.value + row.gradient.dot(back) - at_->worst;
      const double value = std::min(at_->worst, aim_) - aim_ - std::max(std::abs(miss), far);
      tangents.push_back({Planes::constraint, value, row.gradient});
    }
    return tangents;
  }

  // A proximal bundle method (Kiwiel, 1985): the least mixture of the gradients nearby either
  // promises no gain, or gives a direction, in which lies a gain or a gradient that was missing.
  // Moves on, and returns nothing, if it finds a gain.
  std::optional<Outcome> test() {
    measure_size();
    const Known centre = at_;
    const VectorXd units = scale(), root = units / std::sqrt(size_);
    const double enough = kStationaryShare * options_.tolerance * size_;
    const auto transform = [&](const VectorXd& gradient) {
      return root.cwiseProduct(gradient).eval();
    };
    Planes planes;
    add_bounds(planes, transform);
    const auto add = [&](const Iterate& point) {
      for (const auto& [group, value, gradient] : tangents_of(point, units)) {
        planes.add(group, value, transform(gradient));
      }
    };
    add(*centre);
    for (const Known& point : recent_) add(*point);

    const double most_price = kTestPrice * std::max(price_, size_);
    Planes::Step step;
    for (Index round = 0; round < 3 * (kStretch + centre->x.size()); ++round) {
      step = planes.solve(most_price, step.weights);
      if (step.promise <= enough) return Outcome::stationary;
      if (!count_iteration()) return Outcome::stopped;
      price_ = std::max(price_, 2 * step.price);
      const VectorXd direction = transform(step.d);
      const auto bites = [&](const Iterate& point) {
        for (const auto& [group, value, gradient] : tangents_of(point, units)) {
          const double height = value + gradient.dot(direction);
          if (group == Planes::cost && height > -step.promise / 2) return true;
          if (group == Planes::constraint && price_ * height > step.promise / 4) return true;
        }
        return false;
      };
      double shorter = 0, longer = 2 * std::min(1.0, kTestStep * std::sqrt(size_) / step.d.norm());
      for (int tried = 0;; ++tried) {
        if (tried == kMostLengths) return Outcome::stalled;
        const double length = shorter > 0 || tried == 0 ? (shorter + longer) / 2 : longer / 4;
        const Known next = visit(centre->x + length * direction);
        const double gain = next ? merit(*centre) - merit(*next) : -kInfinity;
        if (gain > enough / 2) {
          at_ = next;
          return std::nullopt;
        }
        if (next && bites(*next)) {
          add(*next);
          break;
        }
        (gain > 0 ? shorter : longer) = length;
      }
    }
    return Outcome::stalled;
  }

  const Problem& problem_;
  const OptimiserOptions options_;
  const double aim_;  // for the constraints
  Known at_, best_;
  std::deque<Known> recent_;
  VectorXd units_;  // the scales where the metric was reset
  MatrixXd basis_;  // times its transpose, the inverse Hessian
  double size_ = 0, price_ = 0;
  Index iterations_ = 0, evaluations_ = 0;
};

}  // namespace

Optimum minimise(const Problem& problem, const VectorXd& start, const OptimiserOptions& options) {
  return Optimiser(problem, start, options).run();
}

}  // namespace mukit
