// A cell is a box with an interval of frequencies. It is solved at a few of them, in lanes.
// Scalings that pass strike out the frequencies at which they hold, found by a Hamiltonian and
// proved as for the peak, and the box is split only for the intervals that are left around a
// failure.
#include "refine/system_search.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "frequency/curves.hpp"
#include "frequency/segments.hpp"
#include "refine/worst_case.hpp"

namespace mukit {
namespace {

// These are empirical. They steer the search, and no proof depends on them.
//
// A cell's interval is halved so often for its probes, which then about fill the widest lanes.
constexpr int kProbeHalvings = 3;
// The tolerance of a probe's solve, as a share of the gap. Near instability a skewed bound moves
// far more than that of the shifted matrix does.
constexpr double kPlainGapShare = 1.0 / 64, kSkewedGapShare = 1.0 / 4096;
// The crossings are those of a form that is stricter by this share of the slack, which leaves room
// for their error.
constexpr double kStrictShare = 0.05;
// An interval that is still open after this many rounds with one box closes in on a single point.
constexpr int kMostRounds = 40;
// The width of a narrow interval, relative to its distance from the nearest pole.
constexpr double kNarrow = 0.5;
// Scalings that only just pass hold for few frequencies, and so do the extreme ones that are best.
constexpr double kSlackShare = 0.5;
// What the prover may spend on the stretches of one eigenproblem.
constexpr Index kClaimsPerMode = 100;

struct Cell {
  Box box;
  double low, high;
  double hint;  // where its parent was worst
  int rounds = 0;
};

// A cell's box at one of its frequencies.
struct Probe {
  double omega;
  Eigen::MatrixXcd m;
  std::vector<Complex> rows;
  Box box;
};

std::vector<Complex> row_major(const Eigen::MatrixXcd& m) {
  std::vector<Complex> rows(m.size());
  for (Index k = 0; k < m.size(); ++k) rows[k] = m(k / m.cols(), k % m.cols());
  return rows;
}

// From a frequency that is nothing special, since M may vanish at the ends of the axis.
double resolution_of_system(const Structure& structure, Axis& axis) {
  return resolution(structure, row_major(axis.at(axis.between(0, axis.top()))).data());
}

// The inequality of box_proof.hpp, on the user's own system. `strictness` over 1 enlarges the part
// that is subtracted.
LevelForm form_of(const Structure& structure, const Box& box, double level, double strictness) {
  LevelForm form(structure, box.scalings.data(), level);
  form.weight.resize(structure.rows);
  for (std::size_t k = 0; k < box.ranges.size(); ++k) {
    const Block& b = structure.blocks[k];
    const double centre = box.ranges[k].centre(), radius = box.ranges[k].radius();
    std::fill_n(&form.weight[b.row], b.rows, strictness * radius * radius - centre * centre);
    for (Index i = 0; b.is_real() && i < b.rows; ++i) {
      for (Index j = 0; j < b.rows; ++j) form.g(b.col + i, b.row + j) *= strictness;
      form.g(b.col + i, b.row + i) -= Complex(0, centre);
    }
    form.has_g |= centre != 0;
  }
  return form;
}

class SystemSearch : Descent {
 public:
  SystemSearch(Axis& axis, const Modes& modes, const Structure& structure, Stretch band,
               double lower, double upper, double omega, const RefineOptions& options,
               const Attain& attain)
      : Descent(lower, upper, resolution_of_system(structure, axis), options),
        axis_(axis),
        modes_(modes),
        prover_(modes, structure),
        structure_(structure),
        band_(band),
        attain_(attain),
        solver_(structure),
        finder_(structure),
        worst_omega_(omega) {
    result_.upper = upper;
  }

  RefinedSystem run() {
    result_.status = descend();
    return std::move(result_);
  }

 private:
  Index boxes_held() const override { return held_; }

  bool cover() override {
    open_.clear(), proved_ = {}, held_ = 0;
    Cell whole{{}, band_.low, band_.high, worst_omega_};
    whole.box.ranges.resize(structure_.blocks.size());
    open_.emplace(kInfinity, whole);
    while (!open_.empty()) {
      if (should_give_up()) return false;
      examine(open_.extract(std::prev(open_.end())).mapped());
      held_ = open_.size() + proved_.bands.size() / 2;
      report(1);
    }
    result_ = std::move(proved_);
    result_.upper = level_;
    return true;
  }

  void examine(const Cell& cell) {
    solve_probes(cell);
    const bool has_failed =
        std::any_of(probes_.begin(), probes_.end(), [](const Probe& t) { return !t.box.proved; });
    if (has_failed) look_for_worst_case();
    gaps_ = {{cell.low, cell.high}};
    // Where the box is to be split anyway, its halves cover a narrow interval at no extra cost.
    const double width =
        (cell.high - cell.low) / axis_.smoothness(axis_.between(cell.low, cell.high));
    if (!should_give_up() && (!has_failed || width > kNarrow)) strike_out(cell);
    for (const Stretch& gap : gaps_) reopen(cell, gap);
  }

  void solve_probes(const Cell& cell) {
    std::vector<double> omega{cell.low, cell.high};
    for (int halving = 0; halving < kProbeHalvings; ++halving) {
      for (Index k = omega.size() - 1; k > 0; --k) {
        omega.insert(omega.begin() + k, axis_.between(omega[k - 1], omega[k]));
      }
    }
    // Inner ends have been proved, but those of the band have not, and real μ can jump there.
    if (cell.high < band_.high) omega.pop_back();
    if (cell.low > band_.low) omega.erase(omega.begin());
    if (cell.low < cell.hint && cell.hint < cell.high) omega.push_back(cell.hint);

    const std::vector<Eigen::MatrixXcd> m = axis_.at(omega);
    std::vector<BoxClaim> claims;
    probes_.resize(omega.size());
    for (std::size_t k = 0; k < omega.size(); ++k) {
      Probe& probe = probes_[k] = {omega[k], m[k], row_major(m[k]), cell.box};
      claims.push_back({probe.rows.data(), &probe.box});
    }
    const double share = structure_.is_skewed() ? kSkewedGapShare : kPlainGapShare;
    const double tolerance = std::max(share * options_.gap, 1e-10);
    double error = std::min(kResponseError, tolerance / 100);
    for (const double at : omega) error = std::max(error, axis_.noise(at));
    solver_.solve(claims, {level_, tolerance, kSlackShare, error});
  }

  void look_for_worst_case() {
    const Finding finding = finder_.find(solver_, lower_, upper_);
    if (finding.is_blocked) block_level(RefineStatus::complex_gap);
    if (finding.lower == 0 && !finding.is_blind) return;
    const Probe& probe = *std::find_if(probes_.begin(), probes_.end(),
                                       [&](const Probe& t) { return t.rows.data() == finding.m; });
    lower_ = attain_(probe.omega, finding.delta, finding.lower);
    if (finding.lower > 0) worst_omega_ = probe.omega;
  }

  bool is_open(double omega) const {
    return std::any_of(gaps_.begin(), gaps_.end(),
                       [&](const Stretch& gap) { return gap.contains(omega); });
  }

  // An eigenproblem is dear, so it goes to the scalings that hold at the most open probes.
  void strike_out(const Cell& cell) {
    std::vector<Probe*> unused;
    std::map<const Probe*, std::vector<double>> holds_at;
    for (Probe& probe : probes_) {
      if (!probe.box.proved) continue;
      unused.push_back(&probe);
      const LevelForm form = form_of(structure_, probe.box, level_, 1);
      for (const Probe& other : probes_) {
        if (other.box.proved && form.holds(other.m)) holds_at[&probe].push_back(other.omega);
      }
    }
    const auto worth = [&](const Probe* probe) {
      const std::vector<double>& omega = holds_at[probe];
      const auto count =
          std::count_if(omega.begin(), omega.end(), [&](double w) { return is_open(w); });
      return std::pair(count, probe->box.excess);
    };
    while (!unused.empty() && !is_late()) {
      const auto best = std::max_element(unused.begin(), unused.end(),
                                         [&](auto* a, auto* b) { return worth(a) < worth(b); });
      Probe& probe = **best;
      unused.erase(best);
      if (worth(&probe).first > 0 || is_open(probe.omega)) strike_out_from(probe, cell);
    }
  }

  void strike_out_from(Probe& probe, const Cell& cell) {
    const double strictness = 1 + kStrictShare * (1 - probe.box.excess);
    const LevelForm form = form_of(structure_, probe.box, level_, strictness);
    if (form.holds(probe.m)) {
      std::vector<Segment> proposed;
      for (const Stretch& s : find_stretches(axis_, form, probe.omega, cell.low, cell.high)) {
        if (overlaps_gap(s))
          proposed.push_back({s.low, s.high, probe.box.scalings, probe.box.scalings});
      }
      std::vector<double> box;
      probe.box.append_ends(box);
      const Index most = kClaimsPerMode * (modes_.system().states() + 4);
      for (const Segment& s :
           prove_constant_parts(modes_, prover_, proposed, level_, box.data(), most).proved) {
        if (!overlaps_gap({s.low, s.high})) continue;
        gaps_ = without(gaps_, {s.low, s.high});
        keep(probe.box, {s.low, s.high});
      }
    }
    if (is_open(probe.omega)) probe.box.proved = false, ++probe.box.refusals;
  }

  bool overlaps_gap(const Stretch& s) const {
    const auto overlaps = [&](const Stretch& gap) { return s.low < gap.high && gap.low < s.high; };
    return s.low < s.high && std::any_of(gaps_.begin(), gaps_.end(), overlaps);
  }

  void keep(const Box& box, const Stretch& stretch) {
    box.append_ends(proved_.ranges);
    proved_.scalings.insert(proved_.scalings.end(), box.scalings.begin(), box.scalings.end());
    proved_.bands.insert(proved_.bands.end(), {stretch.low, stretch.high});
  }

  // Splits the box if it failed in the gap. If not, the gap gets probes of its own.
  void reopen(const Cell& cell, const Stretch& gap) {
    const Probe* worst = nullptr;
    for (const Probe& probe : probes_) {
      if (probe.box.proved || !gap.contains(probe.omega)) continue;
      if (!worst || probe.box.excess > worst->box.excess) worst = &probe;
    }
    if (!worst && cell.rounds < kMostRounds) {
      open_.emplace(1, Cell{cell.box, gap.low, gap.high, kNotANumber, cell.rounds + 1});
      return;
    }
    if (!worst) worst = &probes_[0], ++probes_[0].box.refusals;
    Cell half{worst->box, gap.low, gap.high, worst->omega};
    const double urgency = half.box.urgency();
    if (half.box.can_split()) {
      open_.emplace(urgency, Cell{half.box.split(), gap.low, gap.high, worst->omega});
    } else {
      block_level(RefineStatus::rounding);
    }
    open_.emplace(urgency, std::move(half));
  }

  Axis& axis_;
  const Modes& modes_;
  Prover prover_;
  const Structure& structure_;
  const Stretch band_;
  const Attain& attain_;
  BoxSolver solver_;
  WorstCaseFinder finder_;
  double worst_omega_;
  Index held_ = 0;

  std::multimap<double, Cell> open_;  // the most urgent last
  std::vector<Probe> probes_;
  std::vector<Stretch> gaps_;  // what is left of the cell's interval
  RefinedSystem proved_, result_;
};

}  // namespace

RefinedSystem refine_system(Axis& axis, const Modes& modes, const Structure& structure,
                            Stretch band, double lower, double upper, double omega,
                            const RefineOptions& options, const Attain& attain) {
  return SystemSearch(axis, modes, structure, band, lower, upper, omega, options, attain).run();
}

}  // namespace mukit
