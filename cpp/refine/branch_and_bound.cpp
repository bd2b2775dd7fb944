// The search descends through levels. At each, it splits until every box is proved, and only then
// lowers the upper bound. The next level starts from the same boxes and their scalings.
#include "refine/branch_and_bound.hpp"

#include <chrono>
#include <memory>
#include <numeric>
#include <queue>

#include "bounds/balancer.hpp"
#include "bounds/lower_search.hpp"
#include "refine/box_solver.hpp"

namespace mukit {
namespace {

// A line of boxes that fails the proof this often is beyond the working precision.
constexpr int kMostRefusals = 8;

// Whether D-scalings can miss μ of the complex blocks alone (Packard and Doyle, 1993).
bool may_leave_complex_gap(const Structure& structure) {
  int weight = 0;
  for (const Block& b : structure.blocks) weight += b.is_real() ? 0 : b.order() > 1 ? 2 : 1;
  return weight > 3;
}

// Scaled by powers of two, so that Δ changes by one common factor only.
Subproblem balanced(const Structure& structure, const Complex* m) {
  Subproblem whole;
  whole.rows.resize(structure.rows), whole.cols.resize(structure.cols);
  std::iota(whole.rows.begin(), whole.rows.end(), 0);
  std::iota(whole.cols.begin(), whole.cols.end(), 0);
  Balancer(structure).balance(m, structure.cols, whole);
  return whole;
}

// A bound under this, in the units of the balanced matrix, cannot be told from 0. Balancing alone
// is no guide: it makes a nilpotent M as small as it likes.
double resolution(const Subproblem& whole, const Complex* m) {
  double largest = 0;
  for (std::size_t a = 0; a < whole.m.size(); ++a) largest = std::max(largest, std::abs(m[a]));
  return std::max(1e-6, shifted(kEpsilon * largest, -whole.bound_exponent));
}

// What one group of boxes showed about the worst case.
struct Finding {
  double lower = 0, floor = 0;
  std::vector<Complex> delta;
};

struct Worker {
  explicit Worker(const Structure& structure) : boxes(structure), search(structure) {}
  BoxSolver boxes;
  lower::Search search;
};

class BranchAndBound {
 public:
  BranchAndBound(const Structure& structure, const Complex* m, double lower, double upper,
                 const RefineOptions& options)
      : structure_(structure),
        options_(options),
        whole_(balanced(structure, m)),
        group_size_(std::clamp<Index>(32768 / whole_.m.size(), 2, 32)),
        lower_(shifted(lower, -whole_.bound_exponent)),
        upper_(shifted(upper, -whole_.bound_exponent)),
        deepest_(std::max(1e-4 * upper_, resolution(whole_, m))),
        workers_(options.threads),
        boxes_(1) {
    boxes_[0].ranges.resize(structure.blocks.size());
    result_.lower = lower, result_.upper = upper;
  }

  Refinement run() {
    result_.status = descend();
    if (upper_ <= aim()) result_.status = RefineStatus::converged;
    return std::move(result_);
  }

 private:
  using Clock = std::chrono::steady_clock;

  double aim() const { return lower_ * (1 + options_.gap); }
  bool is_late() const {
    return std::chrono::duration<double>(Clock::now() - start_).count() >= options_.seconds;
  }
  bool is_full() const { return Index(boxes_.size()) >= options_.most_boxes; }

  // Every round moves one of the bounds, or the floor, by a share of the gap.
  RefineStatus descend() {
    for (bool succeeded = true;;) {
      const double goal = std::max(aim(), floor_ * (1 + options_.gap / 4));
      if (upper_ <= goal) return obstacle_;
      if (lower_ == 0 && upper_ <= deepest_) return RefineStatus::no_perturbation;
      // Long strides while they are cheap, and short ones where the time may run out.
      const double base = std::max(lower_, floor_);
      const double share = succeeded && boxes_.size() < 64 ? 0.125 : 0.5;
      level_ = std::max(std::pow(base, 1 - share) * std::pow(upper_, share), upper_ / 4);
      if (level_ < goal * (1 + options_.gap / 2)) level_ = goal;
      succeeded = cover();
      if (succeeded && !record()) return RefineStatus::rounding;
      if (is_late()) return RefineStatus::time_limit;
      if (is_full()) return RefineStatus::box_limit;
    }
  }

  // Splits until all boxes are proved at the level, the worst first. False if it gives up.
  bool cover() {
    open_ = {};
    for (std::size_t i = 0; i < boxes_.size(); ++i) open_.emplace(boxes_[i].excess, i);
    while (!open_.empty()) {
      const bool too_low = level_ < lower_ * (1 + options_.gap / 2) || level_ <= floor_;
      if (too_low || upper_ <= aim() || is_full()) return false;
      wave_.resize(
          std::min(open_.size(), std::max<std::size_t>(2 * group_size_, open_.size() / 8)));
      for (Index& i : wave_) i = open_.top().second, open_.pop();
      examine_wave();
      if (is_late()) return false;
      for (const Index i : wave_) {
        if (!boxes_[i].proved) split(i);
      }
    }
    return true;
  }

  void examine_wave() {
    const Index count = wave_.size();
    std::vector<Finding> findings((count + group_size_ - 1) / group_size_);
    parallel_for(findings.size(), options_.threads, [&](int thread, Index group) {
      if (is_late()) return;
      if (!workers_[thread]) workers_[thread] = std::make_unique<Worker>(structure_);
      std::vector<BoxClaim> claims;
      for (Index k = group * group_size_; k < std::min(count, (group + 1) * group_size_); ++k) {
        claims.push_back({whole_.m.data(), &boxes_[wave_[k]]});
      }
      workers_[thread]->boxes.solve(claims, level_, options_.gap / 16, false);
      findings[group] = look_for_worst_case(*workers_[thread]);
    });
    for (Finding& finding : findings) {
      if (finding.lower > lower_) raise_lower(finding);
      if (finding.floor > floor_) floor_ = finding.floor, obstacle_ = RefineStatus::complex_gap;
    }
    result_.examined += count;
    if (options_.report) options_.report(count);
  }

  Finding look_for_worst_case(Worker& worker) const {
    Finding finding;
    std::vector<Complex> delta(structure_.delta_size);
    const auto search = [&] {
      const double claimed = worker.boxes.find_perturbation(delta.data());
      if (!(claimed > std::max(lower_, finding.lower) * (1 + 1e-6))) return;
      const double lower = worker.search.polish(whole_.m.data(), delta.data(), claimed, upper_);
      if (lower > finding.lower)
        finding.lower = lower, finding.delta = worker.search.packed_delta();
    };
    search();
    Box point = worker.boxes.suspect();
    if (point.ranges.empty() || !may_leave_complex_gap(structure_)) return finding;
    // If even one point of the real parameters fails, so does every box around it.
    worker.boxes.solve({{whole_.m.data(), &point}}, level_, options_.gap / 16, true);
    if (point.excess >= 1) finding.floor = level_;
    search();
    return finding;
  }

  void split(Index index) {
    Box& box = boxes_[index];
    const Index k = box.block_to_split;
    if (k < 0 || box.refusals > kMostRefusals) {
      floor_ = level_, obstacle_ = RefineStatus::rounding;
      box.refusals = 0;
      return open_.emplace(box.excess, index);
    }
    box.scalings.clear();
    Box other = box;
    box.ranges[k].high = other.ranges[k].low = box.ranges[k].centre();
    const double priority = box.excess < 1 ? kInfinity : box.excess;
    open_.emplace(priority, index);
    open_.emplace(priority, boxes_.size());
    boxes_.push_back(std::move(other));
  }

  void raise_lower(Finding& finding) {
    lower_ = std::min(finding.lower, upper_);
    result_.lower = whole_.in_units_of_whole(lower_);
    result_.delta = std::move(finding.delta);
    for (const Block& b : structure_.blocks) {
      Complex* own = &result_.delta[b.delta_offset];
      for (Index j = 0; j < (b.is_full() ? b.cols : 1); ++j) {
        own[j] = shifted(own[j], -whole_.bound_exponent);
      }
    }
  }

  // Makes the level the upper bound, in the units of the given M. False if that would round.
  bool record() {
    const int bound = whole_.bound_exponent;
    const auto [least, most] =
        std::minmax_element(whole_.col_exponent.begin(), whole_.col_exponent.end());
    std::vector<int> exponents(structure_.scalings_size);
    for (const Block& b : structure_.blocks) {
      const int* own = &whole_.col_exponent[b.col];
      for (Index a = 0, n = b.order(); a < n * n; ++a) {
        exponents[b.d_offset + a] = own[a / n] + own[a % n] - *least - *most;
        if (b.is_real()) exponents[b.g_offset + a] = exponents[b.d_offset + a] + bound;
      }
    }
    bool exact = shifted(shifted(level_, bound), -bound) == level_;
    std::vector<double> ranges, scalings;
    ranges.reserve(2 * boxes_.size() * structure_.blocks.size());
    scalings.reserve(boxes_.size() * exponents.size());
    for (const Box& box : boxes_) {
      for (const Range& range : box.ranges) ranges.insert(ranges.end(), {range.low, range.high});
      for (std::size_t a = 0; a < exponents.size(); ++a) {
        scalings.push_back(shifted(box.scalings[a], exponents[a]));
        exact &= shifted(scalings.back(), -exponents[a]) == box.scalings[a];
      }
    }
    if (!exact) return false;
    upper_ = level_;
    result_.upper = shifted(level_, bound);
    result_.ranges = std::move(ranges), result_.scalings = std::move(scalings);
    return true;
  }

  const Structure& structure_;
  const RefineOptions& options_;
  const Clock::time_point start_ = Clock::now();
  const Subproblem whole_;
  const Index group_size_;

  // In the units of the balanced matrix. No splitting proves a level at or under the floor, and
  // without any perturbation the search ends at the deepest.
  double lower_, upper_, deepest_, floor_ = 0, level_ = 0;
  RefineStatus obstacle_ = RefineStatus::converged;

  std::vector<std::unique_ptr<Worker>> workers_;
  std::vector<Box> boxes_;
  std::priority_queue<std::pair<double, Index>> open_;
  std::vector<Index> wave_;
  Refinement result_;
};

}  // namespace

Refinement refine(const Structure& structure, const Complex* m, double lower, double upper,
                  const RefineOptions& options) {
  return BranchAndBound(structure, m, lower, upper, options).run();
}

}  // namespace mukit
