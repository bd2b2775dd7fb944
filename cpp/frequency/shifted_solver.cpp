#include "frequency/shifted_solver.hpp"

#include <algorithm>

#include "runtime/parallel.hpp"

namespace mukit {
namespace {

// From this many entries on, one solve takes long enough to need its own checkpoints.
constexpr Index kLongSolve = 1 << 16;
// Columns of the factor that are applied in one pass over X, whose loads and stores set the pace.
constexpr int kPanel = 4;

MUKIT_INLINE LaneEntry reciprocal(const LaneEntry& z) {
  const Lanes scale = 1 / size_of(z);
  const LaneEntry unit = scale * z;
  return (scale / norm(unit)) * conj(unit);
}

}  // namespace

ShiftedSolver::ShiftedSolver(const Eigen::MatrixXd& h)
    : h_(h), top_(h.rows()), carried_(h.rows()), panel_(h.rows(), kPanel), steps_(h.rows()) {
  // The columns of a diagonal block are mixed, so they share the highest nonzero of any of them.
  for (Index k = 0, first = 0, highest = 0; k < h.rows(); ++k) {
    if (k > 0 && h(k, k - 1) == 0) first = highest = k;
    Index top = 0;
    while (top < highest && h(top, k) == 0) ++top;
    highest = top;
    std::fill(top_.begin() + first, top_.begin() + k + 1, highest);
  }
}

Index ShiftedSolver::factor_entries() const {
  Index entries = 0;
  for (Index k = 0; k < h_.rows(); ++k) entries += k + 1 - top_[k];
  return entries;
}

// Finishes column k of the triangular factor in `column`, and returns 1 / its diagonal entry.
LaneEntry ShiftedSolver::eliminate(const LaneEntry& s, Index k, LaneEntry* column) {
  const auto entry = [&](Index i, Index j) { return in_every_lane(-h_(i, j)); };
  const Index top = top_[k];
  if (k + 1 == h_.rows() || h_(k + 1, k) == 0) {  // A block ends here, so nothing is carried in.
    for (Index i = top; i <= k; ++i) carried_[i] = entry(i, k);
    carried_[k] += s;
  }
  if (k == 0 || h_(k, k - 1) == 0) {  // A block starts here, so there is nothing to clear.
    for (Index i = top; i < k; ++i) column[i] = carried_[i];
    return reciprocal(carried_[k]);
  }
  const LaneEntry below = entry(k, k - 1);
  const Mask<Lanes> swap = size_of(below) > size_of(carried_[k]);
  const LaneEntry inverse = reciprocal(select(swap, below, carried_[k]));
  const LaneEntry multiplier = -(select(swap, carried_[k], below) * inverse);
  steps_[k] = {multiplier, swap};
  const auto combine = [&](Index i, const LaneEntry& next) {
    const LaneEntry pivot = select(swap, next, carried_[i]);
    LaneEntry other = select(swap, carried_[i], next);
    other.add_product(multiplier, pivot);
    column[i] = pivot;
    carried_[i] = other;
  };
  for (Index i = top; i < k - 1; ++i) combine(i, entry(i, k - 1));
  combine(k - 1, entry(k - 1, k - 1) + s);
  return inverse;
}

void ShiftedSolver::undo_column_operations(LaneEntry* x) const {
  for (Index k = 1; k < h_.rows(); ++k) {
    if (h_(k, k - 1) == 0) continue;
    const LaneEntry other = x[k - 1];
    LaneEntry pivot = x[k];
    pivot.add_product(steps_[k].multiplier, other);
    x[k - 1] = select(steps_[k].swapped, pivot, other);
    x[k] = select(steps_[k].swapped, other, pivot);
  }
}

// Back substitution with columns k, k − 1, … of the factor, which lie in one diagonal block.
template <int kColumns>
void ShiftedSolver::solve_panel(const LaneEntry& s, Index k, LaneColumns& b, Index count) {
  LaneEntry inverses[kColumns], factors[kColumns];
  const LaneEntry* columns[kColumns];
  for (int c = 0; c < kColumns; ++c) {
    inverses[c] = eliminate(s, k - c, panel_[c]);
    columns[c] = panel_[c];
  }
  const Index top = top_[k];
  for (Index j = 0; j < count; ++j) {
    LaneEntry* x = b[j];
    const auto reduced = [&](Index i, int known) {
      LaneEntry sum = x[i];
#pragma GCC unroll 4
      for (int c = 0; c < known; ++c) sum.add_product(factors[c], columns[c][i]);
      return sum;
    };
#pragma GCC unroll 4
    for (int c = 0; c < kColumns; ++c) {
      x[k - c] = reduced(k - c, c) * inverses[c];
      factors[c] = -x[k - c];
    }
    for (Index i = top; i <= k - kColumns; ++i) x[i] = reduced(i, kColumns);
  }
}

void ShiftedSolver::solve(const LaneEntry& s, LaneColumns& b, Index count) {
  for (Index k = h_.rows() - 1; k >= 0;) {
    if (k * count >= kLongSolve) checkpoint();
    Index width = 1;
    while (width < kPanel && width <= k && h_(k - width + 1, k - width) != 0) ++width;
    if (width == kPanel) {
      solve_panel<kPanel>(s, k, b, count);
      k -= kPanel;
    } else {
      solve_panel<1>(s, k--, b, count);
    }
  }
  for (Index j = 0; j < count; ++j) undo_column_operations(b[j]);
}

}  // namespace mukit
