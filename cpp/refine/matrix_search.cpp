// Each level starts from the boxes of the last, whose scalings often still hold.
#include "refine/matrix_search.hpp"

#include <algorithm>
#include <memory>
#include <queue>

#include "refine/worst_case.hpp"

namespace mukit {
namespace {

// These are empirical, and affect only the time that a search takes.
//
// A group of boxes is one task of a thread, and shares one search for a perturbation.
constexpr Index kEntriesOfGroup = 32768, kLargestGroup = 32;
// A wave takes only one in so many of the open boxes, so that the worst keep going first.
constexpr std::size_t kWaves = 8;
// The tolerance of a box's solve, as a share of the gap.
constexpr double kGapShare = 1.0 / 16;

class MatrixSearch : Descent {
 public:
  MatrixSearch(const Structure& structure, const Complex* m, const Subproblem& whole, double lower,
               double upper, const RefineOptions& options)
      : Descent(shifted(lower, -whole.bound_exponent), shifted(upper, -whole.bound_exponent),
                shifted(resolution(structure, m), -whole.bound_exponent), options),
        structure_(structure),
        whole_(whole),
        group_size_(std::clamp<Index>(kEntriesOfGroup / whole.m.size(), 2, kLargestGroup)),
        workers_(options.threads),
        boxes_(1) {
    boxes_[0].ranges.resize(structure.blocks.size());
    result_.lower = lower, result_.upper = upper;
  }

  RefinedMatrix run() {
    result_.status = descend();
    return std::move(result_);
  }

 private:
  struct Worker {
    explicit Worker(const Structure& structure) : boxes(structure), finder(structure) {}
    BoxSolver boxes;
    WorstCaseFinder finder;
  };

  Index boxes_held() const override { return boxes_.size(); }

  // The worst boxes go first: if the level is too low, they show it soonest.
  bool cover() override {
    open_ = {};
    for (std::size_t i = 0; i < boxes_.size(); ++i) open_.emplace(boxes_[i].excess, i);
    while (!open_.empty()) {
      if (should_give_up()) return false;
      const std::size_t size = std::max<std::size_t>(2 * group_size_, open_.size() / kWaves);
      wave_.resize(std::min(open_.size(), size));
      for (Index& i : wave_) i = open_.top().second, open_.pop();
      examine_wave();
      // Then some of the wave may not have been examined.
      if (is_late()) return false;
      for (const Index i : wave_) {
        if (!boxes_[i].proved) split(i);
      }
    }
    if (record()) return true;
    block_level(RefineStatus::rounding);
    return false;
  }

  void examine_wave() {
    const Index count = wave_.size();
    std::vector<Finding> findings((count + group_size_ - 1) / group_size_);
    parallel_for(findings.size(), options_.threads, [&](int thread, Index group) {
      if (is_late()) return;
      if (!workers_[thread]) workers_[thread] = std::make_unique<Worker>(structure_);
      Worker& worker = *workers_[thread];
      std::vector<BoxClaim> claims;
      for (Index k = group * group_size_; k < std::min(count, (group + 1) * group_size_); ++k) {
        claims.push_back({whole_.m.data(), &boxes_[wave_[k]]});
      }
      worker.boxes.solve(claims, {level_, kGapShare * options_.gap});
      findings[group] = worker.finder.find(worker.boxes, lower_, upper_);
    });
    for (Finding& finding : findings) {
      if (finding.lower > lower_) raise_lower(finding);
      if (finding.is_blocked) block_level(RefineStatus::complex_gap);
    }
    result_.examined += count;
    report(count);
  }

  void split(Index index) {
    Box& box = boxes_[index];
    open_.emplace(box.urgency(), index);
    if (!box.can_split()) {
      box.refusals = 0;
      return block_level(RefineStatus::rounding);
    }
    open_.emplace(box.urgency(), boxes_.size());
    boxes_.push_back(box.split());
  }

  void raise_lower(Finding& finding) {
    lower_ = std::min(finding.lower, upper_);
    result_.lower = whole_.in_units_of_whole(lower_);
    result_.delta = std::move(finding.delta);
    shift_delta(structure_, -whole_.bound_exponent, result_.delta.data());
  }

  // Keeps the level and its evidence, in the units of the given M. False if that would round.
  bool record() {
    const int bound = whole_.bound_exponent;
    const auto [least, most] =
        std::minmax_element(whole_.col_exponent.begin(), whole_.col_exponent.end());
    std::vector<int> exponents(structure_.scalings_size);
    for (const Block& b : structure_.blocks) {
      const auto of_copy = [&](Index k) { return whole_.col_exponent[b.col + k * b.width()]; };
      for (Index a = 0, n = b.order(); a < n * n; ++a) {
        exponents[b.d_offset + a] = of_copy(a / n) + of_copy(a % n) - *least - *most;
        if (b.is_real()) exponents[b.g_offset + a] = exponents[b.d_offset + a] + bound;
      }
    }
    bool exact = shifted(shifted(level_, bound), -bound) == level_;
    std::vector<double> ranges, scalings;
    ranges.reserve(2 * boxes_.size() * structure_.blocks.size());
    scalings.reserve(boxes_.size() * exponents.size());
    for (const Box& box : boxes_) {
      box.append_ends(ranges);
      for (std::size_t a = 0; a < exponents.size(); ++a) {
        scalings.push_back(shifted(box.scalings[a], exponents[a]));
        exact &= shifted(scalings.back(), -exponents[a]) == box.scalings[a];
      }
    }
    if (!exact) return false;
    result_.upper = shifted(level_, bound);
    result_.ranges = std::move(ranges), result_.scalings = std::move(scalings);
    return true;
  }

  const Structure& structure_;
  const Subproblem& whole_;  // in whose units the search works
  const Index group_size_;
  std::vector<std::unique_ptr<Worker>> workers_;
  std::vector<Box> boxes_;
  std::priority_queue<std::pair<double, Index>> open_;
  std::vector<Index> wave_;
  RefinedMatrix result_;
};

}  // namespace

RefinedMatrix refine_matrix(const Structure& structure, const Complex* m, double lower,
                            double upper, const RefineOptions& options) {
  const Subproblem whole = balanced(structure, m);
  return MatrixSearch(structure, m, whole, lower, upper, options).run();
}

}  // namespace mukit
