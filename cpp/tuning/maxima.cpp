#include "tuning/maxima.hpp"

#include <algorithm>
#include <cmath>

#include "frequency/response.hpp"
#include "linalg/dense.hpp"

namespace mukit {
namespace {

using Eigen::MatrixXcd;
using RowMajorMap = Eigen::Map<const dense::RowMajor>;

// A response bends down only near a pole. The grid reaches this far to both sides of each, in steps
// of this ratio.
constexpr double kPastPoles = 6, kGridRatio = 1.6;
// A resonance that is damped less falls between its points, and gets its own: these, in
// half-widths. Two are far out, since a zero next to a pole can make a maximum there.
constexpr double kLightDamping = 0.3;
constexpr double kOffsets[] = {-2.5, -0.7, 0, 0.7, 2.5};
// An optimiser would push a maximum into any gap of the grid. So near the top, gaps are halved
// up to so many times, until they are this share of the distance to the nearest pole.
constexpr int kHalvings = 3;
constexpr double kFineGap = 0.18, kNearTop = 0.93;
// The grid only has to show where the maxima are.
constexpr double kGridTolerance = 1e-3;
// One step seldom takes a maximum from under this share of the highest to the top.
constexpr double kWorth = 0.5;
// The tolerance of a maximum over that of one solve on the way to it.
constexpr double kFinerSample = 10;
// At a smooth top the gradient errs by the root of the value's error. A mixture makes up for that
// in a bound, and in a singular value a climb to this share of the tolerance.
constexpr double kSmoothTopShare = 1e-2;
// A bound this close to a real eigenvalue is that eigenvalue.
constexpr double kSpikeExcess = 2 * kGridTolerance;

void insert(std::vector<double>& omega, std::vector<double>& values, double at, double value) {
  const auto place = std::lower_bound(omega.begin(), omega.end(), at) - omega.begin();
  omega.insert(omega.begin() + place, at);
  values.insert(values.begin() + place, value);
}

}  // namespace

MaximaSearch::MaximaSearch(Structure structure, MaximaOptions options)
    : structure_(std::move(structure)), options_(std::move(options)) {
  const Block& first = structure_.blocks[0];
  if (structure_.blocks.size() == 1 && !first.is_real() && first.order() == 1) {
    singular_value_.emplace(structure_.rows, structure_.cols);
  } else {
    solver_.emplace(structure_);
  }
}

std::vector<double> MaximaSearch::grid() const {
  std::vector<double> omega = options_.hints;
  std::vector<double> sizes;
  for (const Complex pole : axis_->poles()) {
    const double size = std::abs(pole), width = std::abs(pole.real());
    sizes.push_back(std::min(std::max(size, kEpsilon * axis_->fastest()), options_.high));
    if (width >= kLightDamping * size) continue;
    for (const double offset : kOffsets) omega.push_back(pole.imag() + offset * width);
  }
  // Sampling folds the axis back at its top, as a pole there would.
  if (!sizes.empty() && options_.high < kInfinity) sizes.push_back(options_.high);
  std::sort(sizes.begin(), sizes.end());
  // Powers of the ratio stay where they are while the poles move.
  double next = 0;
  for (const double size : sizes) {
    const double low = size / kPastPoles;
    if (next < low) next = std::pow(kGridRatio, std::floor(std::log(low) / std::log(kGridRatio)));
    for (; next > 0 && next < kPastPoles * size; next *= kGridRatio) omega.push_back(next);
  }
  const auto is_outside = [&](double w) { return !(options_.low < w && w < options_.high); };
  omega.erase(std::remove_if(omega.begin(), omega.end(), is_outside), omega.end());
  omega.insert(omega.end(), {options_.low, options_.high});
  std::sort(omega.begin(), omega.end());
  // Points that rounding alone tells apart would be taken for maxima.
  omega.erase(std::unique(omega.begin(), omega.end(), is_same_frequency), omega.end());
  return omega;
}

const Complex* MaximaSearch::respond(const std::vector<double>& omega) {
  const Index entries = structure_.rows * structure_.cols;
  m_.resize(omega.size() * entries);
  (*responses_)(omega.data(), omega.size(), m_.data());
  for (std::size_t k = 0; k < omega.size(); ++k) {
    double sum = 0;
    for (Index j = 0; j < entries; ++j) sum += size_of(m_[k * entries + j]);
    if (!(sum < 1e150)) throw PoleOnAxis{omega[k]};
  }
  return m_.data();
}

std::vector<double> MaximaSearch::bounds(const Complex* m, Index count, double tolerance,
                                         Complex* gradients) {
  const Index entries = structure_.rows * structure_.cols;
  std::vector<double> values(count);
  if (singular_value_) {
    for (Index first = 0; first < count; first += kLanes) {
      const Index used = std::min<Index>(kLanes, count - first);
      singular_value_->load(m + first * entries, used);
      const Lanes largest = singular_value_->value();
      for (int lane = 0; lane < used; ++lane) values[first + lane] = largest[lane];
    }
    return values;
  }
  BoundOptions options;
  options.tolerance = tolerance, options.m_error = kResponseError;
  options.lower = false, options.gradient = gradients != nullptr;
  scalings_.resize(count * structure_.scalings_size);
  std::vector<const Complex*> matrices;
  std::vector<Bounds> results;
  for (Index k = 0; k < count; ++k) {
    matrices.push_back(m + k * entries);
    results.push_back({&scalings_[k * structure_.scalings_size], nullptr,
                       gradients ? gradients + k * entries : nullptr});
  }
  solver_->solve(matrices.data(), count, options, results.data());
  for (Index k = 0; k < count; ++k) values[k] = results[k].upper;
  return values;
}

void MaximaSearch::halve_gaps(std::vector<double>& omega, std::vector<double>& values) {
  for (int round = 0; round < kHalvings; ++round) {
    const double highest = *std::max_element(values.begin(), values.end());
    std::vector<double> middles;
    for (std::size_t k = 1; k < omega.size() && omega[k] < kInfinity; ++k) {
      const auto around = std::minmax_element(values.begin() + std::max<std::size_t>(k, 2) - 2,
                                              values.begin() + std::min(k + 2, omega.size()));
      const double middle = (omega[k - 1] + omega[k]) / 2, change = *around.second - *around.first;
      const double room = kNearTop * highest - std::max(values[k - 1], values[k]);
      const double least = std::max(room, kGridTolerance * highest / 4);
      if (change <= least) continue;
      const double gap = (omega[k] - omega[k - 1]) / axis_->smoothness(middle);
      if (gap > kFineGap && gap * change > least) middles.push_back(middle);
    }
    if (middles.empty()) return;
    const std::vector<double> found = bounds(respond(middles), middles.size(), kGridTolerance);
    for (std::size_t k = 0; k < middles.size(); ++k) insert(omega, values, middles[k], found[k]);
  }
}

// M and dM/dω, which counts as 0 at the ends of the axis.
std::pair<MatrixXcd, MatrixXcd> MaximaSearch::with_derivative(double omega) {
  const Index p = structure_.rows, q = structure_.cols;
  if (omega == 0 || omega >= axis_->top()) {
    return {RowMajorMap(respond({omega}), p, q), MatrixXcd::Zero(p, q)};
  }
  const double step = axis_->small_step(omega);
  const Complex* m = respond({omega, omega - step, omega + step});
  const double span = (omega + step) - (omega - step);
  return {RowMajorMap(m, p, q),
          (RowMajorMap(m + 2 * p * q, p, q) - RowMajorMap(m + p * q, p, q)) / span};
}

Sample MaximaSearch::sample(double omega) {
  if (singular_value_) {
    if (omega == 0 || omega >= axis_->top()) return {omega, bounds(respond({omega}), 1, 0)[0], 0};
    const double step = axis_->small_step(omega);
    const std::vector<double> values = bounds(respond({omega, omega - step, omega + step}), 3, 0);
    return {omega, values[0], (values[2] - values[1]) / (2 * step)};
  }
  const MatrixXcd rate = with_derivative(omega).second;
  std::vector<Complex> entries(rate.size());
  const double tolerance = std::max(options_.tolerance / kFinerSample, 1e-11);
  const double value = bounds(m_.data(), 1, tolerance, entries.data())[0];
  sampled_.push_back({omega, RowMajorMap(entries.data(), rate.rows(), rate.cols())});
  return {omega, value, sampled_.back().gradient.conjugate().cwiseProduct(rate).sum().real()};
}

// From point k of the grid, whose neighbours are no higher.
Top MaximaSearch::top_near(const std::vector<double>& omega, const std::vector<double>& values,
                           std::size_t k) {
  const auto is_inner = [&](std::size_t j) {
    return j < omega.size() && 0 < omega[j] && omega[j] < axis_->top();
  };
  Top top;
  if (singular_value_ && is_inner(k - 1) && is_inner(k + 1)) {
    // Its values are accurate and its tops smooth, so parabolas spare most samples.
    const double left = omega[k] - omega[k - 1], right = omega[k + 1] - omega[k];
    const double rise = (values[k] - values[k - 1]) / left,
                 fall = (values[k] - values[k + 1]) / right;
    top.best = sample(omega[k] - left / 2 + (left + right) / 2 * rise / (rise + fall));
    const std::size_t j = top.best.slope > 0 ? k + 1 : k - 1;
    const double mean = (values[j] - top.best.value) / (omega[j] - top.best.omega);
    top.beyond = {omega[j], values[j], 2 * mean - top.best.slope};
  }
  if (std::isnan(top.beyond.omega) || top.best.value < values[k]) {
    top = {sample(omega[k])};
    const std::size_t uphill = top.best.slope > 0 ? k + 1 : k - 1;
    if (top.best.slope == 0 || uphill >= omega.size()) return top;
    if (is_inner(uphill)) top.beyond = sample(omega[uphill]);
    // The grid's bounds are rough.
    if (is_inner(uphill) && top.beyond.value > top.best.value) std::swap(top.best, top.beyond);
    if (top.best.slope * (top.beyond.omega - top.best.omega) < 0) top.beyond.omega = kNotANumber;
  }
  const double tolerance = options_.tolerance * (singular_value_ ? kSmoothTopShare : 1);
  return climb(*axis_, top, options_.low, options_.high, tolerance,
               [&](double at) { return sample(at); });
}

// Of the gradients on both sides of a top, the mixture that has no slope.
Maximum MaximaSearch::mixture(const Top& top) const {
  const auto part = [&](const Sample& at, double weight) {
    const auto is_at = [&](const Maximum::Part& known) { return known.omega == at.omega; };
    return Maximum::Part{at.omega,
                         weight * std::find_if(sampled_.begin(), sampled_.end(), is_at)->gradient};
  };
  if (std::isnan(top.beyond.omega) || !(top.best.slope * top.beyond.slope < 0)) {
    return {top.best.value, {part(top.best, 1)}};
  }
  const double share = top.best.slope / (top.best.slope - top.beyond.slope);
  return {top.best.value, {part(top.best, 1 - share), part(top.beyond, share)}};
}

void MaximaSearch::add_singular_values(const std::vector<Top>& tops, std::vector<Maximum>& found) {
  for (std::size_t first = 0; first < tops.size(); first += kLanes) {
    std::vector<double> omega;
    for (std::size_t k = first; k < std::min(first + kLanes, tops.size()); ++k) {
      omega.push_back(tops[k].best.omega);
    }
    singular_value_->load(respond(omega), omega.size());
    const Lanes values = singular_value_->value();
    singular_value_->find_vectors();
    for (int lane = 0; lane < static_cast<int>(omega.size()); ++lane) {
      MatrixXcd gradient(structure_.rows, structure_.cols);
      for (Index j = 0; j < gradient.cols(); ++j) {
        for (Index i = 0; i < gradient.rows(); ++i) {
          gradient(i, j) = singular_value_->gradient(lane, i, j);
        }
      }
      found.push_back({values[lane], {{omega[lane], std::move(gradient)}}});
    }
  }
}

// Where a real block's own part of M has a real eigenvalue, the bound is at least that. If it is no
// more, the spike is a maximum, and else a place to climb from. `m_` holds the grid's responses.
void MaximaSearch::add_spikes(std::vector<double>& omega, std::vector<double>& values,
                              std::vector<Maximum>& found) {
  const Index p = structure_.rows, q = structure_.cols;
  const double least = kWorth * *std::max_element(values.begin(), values.end());
  const std::vector<Complex> on_grid = m_;
  const std::size_t first = omega[0] == 0, end = omega.size() - (omega.back() >= axis_->top());
  if (end < first + 2) return;
  const std::vector<double> inner(omega.begin() + first, omega.begin() + end);
  for (const Block& b : structure_.blocks) {
    if (!b.is_real() || b.fixed) continue;
    const auto own = [&](const Complex* m) -> MatrixXcd {
      return RowMajorMap(m, p, q).block(b.row, b.col, b.rows, b.rows);
    };
    std::vector<MatrixXcd> known;
    for (std::size_t k = first; k < end; ++k) known.push_back(own(&on_grid[k * p * q]));
    const auto response = [&](double at) { return own(respond({at})); };
    for (const Spike& spike : find_spikes(response, inner, known, least)) {
      const auto [m, rate] = with_derivative(spike.omega);
      const double size = std::abs(spike.value.real());
      const double bound = bounds(m_.data(), 1, kGridTolerance)[0];
      if (bound > size * (1 + kSpikeExcess)) {
        insert(omega, values, spike.omega, bound);
        continue;
      }
      // A point of the grid on the spike would be a second maximum, with a wrong gradient.
      for (std::size_t k = 0; k < omega.size(); ++k) {
        const bool is_on_it = std::abs(omega[k] - spike.omega) <= axis_->small_step(spike.omega);
        if (is_on_it && values[k] <= size * (1 + kSpikeExcess)) values[k] = 0;
      }
      MatrixXcd gradient = MatrixXcd::Zero(p, q);
      gradient.block(b.row, b.col, b.rows, b.rows) =
          spike_gradient(m.block(b.row, b.col, b.rows, b.rows),
                         rate.block(b.row, b.col, b.rows, b.rows), spike.value);
      found.push_back({size, {{spike.omega, std::move(gradient)}}});
    }
  }
}

std::vector<Maximum> MaximaSearch::run(const PoleLayout& axis, const Responses& responses) {
  axis_ = &axis, responses_ = &responses;
  sampled_.clear();
  std::vector<Maximum> found;
  std::vector<double> omega = grid();
  std::vector<double> values = bounds(respond(omega), omega.size(), kGridTolerance);
  if (structure_.has_real()) add_spikes(omega, values, found);
  halve_gaps(omega, values);

  double highest = *std::max_element(values.begin(), values.end());
  for (const Maximum& spike : found) highest = std::max(highest, spike.value);
  if (!(highest < kInfinity)) return {{kInfinity, {}}};
  std::vector<Top> tops;
  for (std::size_t k = 0; k < omega.size(); ++k) {
    // Of a level stretch, the first point counts.
    const bool rises = k == 0 || values[k] > values[k - 1];
    const bool falls = k + 1 == omega.size() || values[k] >= values[k + 1];
    if (rises && falls && values[k] >= kWorth * highest) tops.push_back(top_near(omega, values, k));
  }
  if (singular_value_) {
    add_singular_values(tops, found);
  } else {
    for (const Top& top : tops) found.push_back(mixture(top));
  }
  return found;
}

}  // namespace mukit
