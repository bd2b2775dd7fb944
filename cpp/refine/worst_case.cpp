#include "refine/worst_case.hpp"

#include <algorithm>
#include <numeric>

#include "bounds/balancer.hpp"

namespace mukit {
namespace {

// A bound under this share of the balanced matrix is lost in the solver's tolerance.
constexpr double kResolution = 1e-6;
// A perturbation is polished only if it claims to beat the lower bound by this share.
constexpr double kWorthPolishing = 1e-6;

// Whether D-scalings can miss μ of the complex blocks alone (Packard and Doyle, 1993).
bool may_leave_complex_gap(const Structure& structure) {
  int weight = 0;
  for (const Block& b : structure.blocks) {
    if (b.repeats > 1) return true;  // One such block can, alone.
    weight += b.is_real() ? 0 : b.order() > 1 ? 2 : 1;
  }
  return weight > 3;
}

}  // namespace

Subproblem balanced(const Structure& structure, const Complex* m) {
  Subproblem whole;
  whole.rows.resize(structure.rows), whole.cols.resize(structure.cols);
  std::iota(whole.rows.begin(), whole.rows.end(), 0);
  std::iota(whole.cols.begin(), whole.cols.end(), 0);
  Balancer(structure).balance(m, structure.cols, whole);
  return whole;
}

// Balancing alone is no guide: it makes a nilpotent matrix as small as it likes.
double resolution(const Structure& structure, const Complex* m) {
  double largest = 0;
  for (Index a = 0; a < structure.rows * structure.cols; ++a) {
    largest = std::max(largest, std::abs(m[a]));
  }
  return std::max(balanced(structure, m).in_units_of_whole(kResolution), kEpsilon * largest);
}

void shift_delta(const Structure& structure, int exponent, Complex* delta) {
  for (const Block& b : structure.blocks) {
    Complex* own = delta + b.delta_offset;
    for (Index j = 0; !b.fixed && j < b.u_size(); ++j) {
      own[j] = shifted(own[j], exponent);
    }
  }
}

WorstCaseFinder::WorstCaseFinder(const Structure& structure)
    : structure_(structure), search_(structure), delta_(structure.delta_size) {}

Finding WorstCaseFinder::find(BoxSolver& boxes, double lower, double upper) {
  Finding finding;
  search(boxes, lower, upper, finding);
  if (finding.m && may_leave_complex_gap(structure_)) {
    finding.is_blocked = boxes.solve_suspect() >= 1;
    search(boxes, std::max(lower, finding.lower), upper, finding);
  }
  return finding;
}

void WorstCaseFinder::search(BoxSolver& boxes, double lower, double upper, Finding& finding) {
  const auto [m, claimed] = boxes.find_perturbation(delta_.data());
  if (!m) return;
  if (!finding.m) finding = {m, 0, delta_, claimed == 0};
  if (!(claimed > lower * (1 + kWorthPolishing))) return;
  const Subproblem whole = balanced(structure_, m);
  const int exponent = whole.bound_exponent;
  shift_delta(structure_, exponent, delta_.data());
  const double polished = whole.in_units_of_whole(search_.polish(
      whole.m.data(), delta_.data(), shifted(claimed, -exponent), shifted(upper, -exponent)));
  if (!(polished > lower)) return;
  finding.lower = polished;
  finding.delta = search_.packed_delta();
  shift_delta(structure_, -exponent, finding.delta.data());
}

}  // namespace mukit
