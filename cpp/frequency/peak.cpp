#include "frequency/peak.hpp"

#include <algorithm>
#include <cmath>
#include <deque>
#include <utility>

#include "bounds/packed.hpp"
#include "frequency/nodes.hpp"
#include "frequency/response.hpp"
#include "frequency/seeds.hpp"

namespace mukit {
namespace {

// These are empirical. They steer the search and its status, and no proof depends on them.
//
// A solve may stop once it is this share of the tolerance over the highest bound, and has gained
// this share of the room that is left. The best scalings are extreme, and hold only nearby.
constexpr double kStopShare = 0.2, kGainedShare = 0.6;
// A bound that a solve has met with its own tolerance justifies others up to this share of the
// tolerance over it. A node that has feared errors is given the same room.
constexpr double kRoomShare = 0.05;
// The tolerance of the peak over that of a solve, and over the error that its scalings must bear.
constexpr double kFinerSolve = 30, kFinerError = 1000;
// While every bound is 0, the level is this share of the largest entry of M.
constexpr double kLevelOfZero = 1e-8;
// Claims before the level is first raised, and between later raises.
constexpr Index kPatience = 40000, kLaterPatience = 10000;
// A raise mostly doubles the room over the highest bound, so after these the level means nothing.
constexpr int kMaxRaises = 120;
// Each refusal makes a node fear four times the error, so these take kResponseError to 1.
constexpr int kMaxRefusals = 15;
// With the two ends of the band, the first solves then fill the widest lanes.
constexpr Index kFirstSeeds = 6;
// The responses of one round's new nodes hold at most about this many entries.
constexpr Index kEntriesOfRound = 1 << 22;

struct Gap {
  PeakNode *left, *right;
};

class PeakSearch {
 public:
  PeakSearch(Modes& modes, const Structure& structure, const PeakOptions& options)
      : modes_(modes),
        structure_(structure),
        options_(options),
        workers_(modes, structure, options.tolerance, options.threads),
        seeds_(modes) {}

  Peak run(Proposal proposal) {
    peak_.omega = options_.low;
    if (!modes_.is_valid()) return unbounded(PeakStatus::no_modes, kNotANumber);
    if (is_zero()) return zero_peak();
    modes_.check_poles(options_.low, options_.high);
    peak_.history = std::move(proposal.history);
    for (const PeakStep& step : peak_.history) note_bound(step);
    seeds_.measure(workers_, options_.low, options_.high);
    start_from(proposal.segments);
    // Each round halves a gap or refuses its ends, and refusals lead to raises, which are counted.
    while (settle_nodes() && !gaps_.empty()) prove_gaps();
    if (std::isinf(highest_)) return unbounded(PeakStatus::converged, kNotANumber);
    if (raises_ > kMaxRaises) return unbounded(peak_.status, peak_.fault);
    return finish();
  }

 private:
  // A positive level is needed even while every bound met is 0.
  double base() const {
    const double highest = std::max(highest_, options_.least_level / (1 + options_.tolerance));
    return highest > 0 ? highest : std::max(kLevelOfZero * seeds_.largest_entry(), 1e-300);
  }
  double level_at(double share) const { return base() * (1 + share * options_.tolerance); }
  double level() const { return std::max(level_at(kProvedShare), raised_); }

  void note_bound(const PeakStep& step) {
    if (step.upper > highest_) highest_ = step.upper, peak_.omega = step.omega;
    if (step.converged) highest_tight_ = std::max(highest_tight_, step.upper);
  }

  double doubled_level() const { return 2 * level() - base(); }

  void raise_level(double higher, PeakStatus status, double omega) {
    raised_ = higher;
    peak_.status = status, peak_.fault = omega;
    ++raises_;
  }

  PeakNode* new_node(double omega, const std::vector<double>& scalings = {}) {
    PeakNode& node = nodes_.emplace_back();
    node.omega = omega, node.scalings = scalings;
    fresh_.push_back(&node);
    return &node;
  }

  void start_from(const std::vector<Segment>& proposed) {
    // Real μ can jump at the ends, where M is real.
    std::vector<double> cuts{options_.low, options_.high};
    if (proposed.empty()) {
      for (const double hint : options_.hints) {
        cuts.push_back(std::clamp(hint, options_.low, options_.high));
      }
      for (const double seed : seeds_.highest(kFirstSeeds)) cuts.push_back(seed);
    }
    for (const Segment& s : proposed) cuts.insert(cuts.end(), {s.low, s.high});
    std::sort(cuts.begin(), cuts.end());
    cuts.erase(std::unique(cuts.begin(), cuts.end()), cuts.end());
    auto next = proposed.begin();
    PeakNode* last = nullptr;
    for (std::size_t k = 1; k < cuts.size(); ++k) {
      if (next != proposed.end() && next->low == cuts[k - 1]) {
        gaps_.push_back({new_node(next->low, next->start), new_node(next->high, next->start)});
        ++next, last = nullptr;
      } else {
        PeakNode* left = last ? last : new_node(cuts[k - 1]);
        gaps_.push_back({left, last = new_node(cuts[k])});
      }
    }
  }

  // Gives the fresh nodes scalings that are proved there. False if the peak has no finite bound.
  bool settle_nodes() {
    const std::vector<PeakNode*> fresh = std::exchange(fresh_, {});
    std::vector<PeakNode*> open = fresh, unsolved;
    workers_.evaluate_closely(open, highest_ > 0 ? highest_ : seeds_.rough_peak());
    for (PeakNode* node : open) {
      if (node->scalings.empty()) unsolved.push_back(node);
    }
    // Each pass solves a node for the first time, asks more of it, or raises the level.
    for (;;) {
      solve(std::exchange(unsolved, {}));
      if (std::isinf(highest_) || raises_ > kMaxRaises) return false;
      open = unproved(open);
      if (open.empty()) break;
      if (workers_.refine()) {
        workers_.evaluate_closely(open, highest_);
      } else {
        refuse(open);
      }
      unsolved = open;
    }
    for (PeakNode* node : fresh) node->forget_response();
    return true;
  }

  // Their next solves fear errors more, until that asks for a higher level.
  void refuse(const std::vector<PeakNode*>& nodes) {
    const double old_level = level();
    double wanted = 0, fault = 0;
    for (PeakNode* node : nodes) {
      if (!node->is_solved) continue;
      double own = node->refusals > 0 ? node->upper * (1 + kRoomShare * options_.tolerance) : 0;
      if (own <= old_level || std::isinf(own)) {
        if (++node->refusals <= kMaxRefusals) continue;
        node->refusals = 0, own = doubled_level();
      }
      if (own > wanted) wanted = own, fault = node->omega;
    }
    if (wanted > 0) raise_level(wanted, PeakStatus::rounding, fault);
  }

  BoundOptions solve_options() const {
    BoundOptions options = options_for_peak(options_.tolerance, 0);
    const double room = (level() - base()) * kStopShare / kProvedShare;
    options.stop_below = base() + room, options.slack_share = kGainedShare;
    return options;
  }

  // A node over the old level was solved to the end, and is solved again for gentler scalings.
  void solve(std::vector<PeakNode*> nodes) {
    if (nodes.empty()) return;
    const BoundOptions options = solve_options();
    workers_.solve(nodes, options);
    for (const PeakNode* node : nodes) {
      if (node->refusals > 0) continue;
      const PeakStep step{node->omega, node->upper, node->converged};
      peak_.history.push_back(step);
      // One that stopped early is no evidence of a higher peak.
      if (node->upper > options.stop_below) note_bound(step);
    }
    if (options_.on_progress) options_.on_progress(nodes.size(), 0, level());
    const auto is_gentle = [&](const PeakNode* node) {
      return node->upper <= options.stop_below || node->refusals > 0;
    };
    nodes.erase(std::remove_if(nodes.begin(), nodes.end(), is_gentle), nodes.end());
    if (std::isfinite(highest_)) workers_.solve(nodes, solve_options());
  }

  std::vector<PeakNode*> unproved(const std::vector<PeakNode*>& nodes) {
    std::vector<SegmentClaim> claims;
    for (const PeakNode* node : nodes) {
      const double u = modes_.coordinate(node->omega);
      claims.push_back({{u, u}, node->scalings.data(), node->scalings.data()});
    }
    workers_.prove(claims, level());
    std::vector<PeakNode*> failed;
    for (std::size_t k = 0; k < nodes.size(); ++k) {
      if (claims[k].proof == SegmentClaim::Proof::none) failed.push_back(nodes[k]);
    }
    return failed;
  }

  void prove_gaps() {
    const std::size_t most = kLanes + kEntriesOfRound / (structure_.rows * structure_.cols);
    const std::vector<Gap> gaps(gaps_.begin(), gaps_.begin() + std::min(most, gaps_.size()));
    gaps_.erase(gaps_.begin(), gaps_.begin() + gaps.size());
    std::vector<SegmentClaim> claims;
    for (const auto [left, right] : gaps) {
      const PeakNode* end = left->scalings == right->scalings ? left : right;
      const Interval interval{modes_.coordinate(left->omega), modes_.coordinate(right->omega)};
      claims.push_back({interval, left->scalings.data(), end->scalings.data()});
    }
    workers_.prove(claims, level());
    proved_level_ = std::max(proved_level_, level());
    std::vector<Gap> failed;
    for (std::size_t k = 0; k < gaps.size(); ++k) {
      if (claims[k].proof == SegmentClaim::Proof::none) {
        failed.push_back(gaps[k]);
      } else {
        keep(gaps[k], claims[k]);
      }
    }
    if (failed.empty()) return;
    if ((patience_ -= claims.size()) < 0) {
      patience_ = kLaterPatience;
      raise_level(doubled_level(), PeakStatus::segment_limit,
                  failed[failed.size() / 2].left->omega);
      gaps_.insert(gaps_.end(), failed.begin(), failed.end());
      return;
    }
    split_all(failed);
  }

  void split_all(const std::vector<Gap>& failed) {
    std::vector<PeakNode*> stuck;
    for (const Gap& gap : failed) {
      if (!split(gap)) stuck.insert(stuck.end(), {gap.left, gap.right});
    }
    if (!stuck.empty() && !workers_.refine()) {
      // The scalings of such a gap's ends must bear all that the response does across it.
      const auto is_before = [](PeakNode* a, PeakNode* b) { return a->omega < b->omega; };
      std::stable_sort(stuck.begin(), stuck.end(), is_before);
      stuck.erase(std::unique(stuck.begin(), stuck.end()), stuck.end());
      refuse(stuck);
      for (PeakNode* node : stuck) node->scalings.clear(), fresh_.push_back(node);
    }
    // Lanes that would stand idle go one halving ahead.
    if (gaps_.size() > kLanes || !is_solved_in_lanes(structure_)) return;
    for (const Gap& gap : std::exchange(gaps_, {})) split(gap);
  }

  void keep(const Gap& gap, const SegmentClaim& claim) {
    Segment s{gap.left->omega, gap.right->omega, gap.left->scalings, gap.right->scalings};
    if (claim.proof == SegmentClaim::Proof::start) s.end = s.start;
    if (claim.proof == SegmentClaim::Proof::end) s.start = s.end;
    for (double& x : s.end) x *= claim.weight;
    peak_.segments.push_back(std::move(s));
  }

  // False, with the gap kept whole, if doubles cannot resolve it further.
  bool split(const Gap& gap) {
    const double low = gap.left->omega, high = gap.right->omega, middle = seeds_.cut(low, high);
    const double first = modes_.coordinate(low), u = modes_.coordinate(middle);
    const bool is_resolved =
        std::isinf(modes_.coordinate(high))
            ? modes_.layout().fastest() > kEpsilon * kEpsilon * first
            : u - first > kEpsilon * kEpsilon * modes_.layout().smoothness(first);
    if (!(low < middle && middle < high && is_resolved)) {
      gaps_.push_back(gap);
      return false;
    }
    // A proposal is given up only where it fails.
    const bool is_proposed = !gap.left->is_solved && !gap.right->is_solved;
    PeakNode* node = new_node(middle, is_proposed ? gap.left->scalings : std::vector<double>{});
    const bool can_start = !is_proposed && !is_solved_in_lanes(structure_);
    if (can_start && gap.left->scalings.size() == gap.right->scalings.size()) {
      node->start = gap.left->scalings;
      for (std::size_t k = 0; k < node->start.size(); ++k) node->start[k] += gap.right->scalings[k];
    }
    gaps_.push_back({gap.left, node}), gaps_.push_back({node, gap.right});
    return true;
  }

  Peak finish() {
    const bool was_raised = raised_ > level_at(kProvedShare);
    if (!was_raised) {
      const double justified =
          std::max(highest_tight_ * (1 + kRoomShare * options_.tolerance), options_.least_level);
      peak_.status = highest_ <= justified ? PeakStatus::converged : PeakStatus::stalled;
      peak_.fault = highest_ <= justified ? kNotANumber : peak_.omega;
    }
    const double reported = base() + (level() - base()) * kReportedShare / kProvedShare;
    peak_.upper = std::max(reported, proved_level_);
    join_segments(peak_.segments);
    return std::move(peak_);
  }

  Peak unbounded(PeakStatus status, double fault) {
    peak_.upper = kInfinity, peak_.status = status, peak_.fault = fault;
    peak_.segments.clear();
    return std::move(peak_);
  }

  bool is_zero() const {
    for (Index i = 0; i < structure_.rows; ++i) {
      for (Index j = 0; j < structure_.cols; ++j) {
        if (modes_.is_reached(i, j) || modes_.system().d(i, j) != 0) return false;
      }
    }
    return true;
  }

  Peak zero_peak() {
    std::vector<double> unit(structure_.scalings_size);
    set_unit_scalings(structure_, unit.data());
    peak_.segments = {{options_.low, options_.high, unit, unit}};
    return std::move(peak_);
  }

  Modes& modes_;
  const Structure& structure_;
  const PeakOptions& options_;
  PeakWorkers workers_;
  Seeds seeds_;
  Peak peak_;
  std::deque<PeakNode> nodes_;
  std::vector<PeakNode*> fresh_;
  std::vector<Gap> gaps_;
  double highest_ = 0, highest_tight_ = 0;  // of all bounds, and of those that met their tolerance
  double raised_ = 0;                       // a level that the tolerance does not justify
  double proved_level_ = 0;                 // the highest that any segment was proved at
  Index patience_ = kPatience;
  int raises_ = 0;
};

}  // namespace

BoundOptions options_for_peak(double tolerance, double error) {
  BoundOptions options;
  options.tolerance = std::max(tolerance / kFinerSolve, 1e-12);
  options.lower = false;
  options.m_error = std::max(std::min(kResponseError, tolerance / kFinerError), error);
  return options;
}

Peak find_peak(Modes& modes, const Structure& structure, const PeakOptions& options,
               Proposal proposal) {
  return PeakSearch(modes, structure, options).run(std::move(proposal));
}

}  // namespace mukit
