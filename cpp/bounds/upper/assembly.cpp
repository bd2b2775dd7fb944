#include "bounds/upper/assembly.hpp"

#include <algorithm>
#include <cmath>

#include "runtime/parallel.hpp"

namespace mukit {
namespace {

// Of D and G. Leaves users room to multiply by M.
constexpr int kLargestExponent = 960;

// These are empirical. They decide how tight a joined bound is, and the certificate proves it.
//
// The base-2 logarithms of the couplings that are tried, from the gentlest D on.
constexpr double kStrengths[] = {-1, -2, -4, -7, -12, -20, -32, -50};
// Each target exceeds the bound by four times as much as the last. Fixed blocks that are a hair
// under their limit may leave no slack at any bound, and get fewer.
constexpr int kMaxTargets = 600, kLastSkewedTarget = 40;
// A bound of 0 that cannot be proved is approached to M's largest entry over 2 to this power.
constexpr int kBitsOfZero = 60;
// Far past any use. They keep logarithms finite and exponents in an int.
constexpr double kLargestG = 1e30, kLargestShift = 1e4;

// The largest G, relative to D.
double g_size(const Subproblem& part) {
  double largest = 0;
  for (const Block& b : part.structure->blocks) {
    for (Index i = 0; b.is_real() && i < b.rows; ++i) {
      const Index k = i * b.rows + i;
      largest = std::max(largest,
                         std::abs(part.scalings[b.g_offset + k]) / part.scalings[b.d_offset + k]);
    }
  }
  return largest;
}

// Calls action(place in the whole, place in the part, exponent from the part to the whole, is on
// the diagonal of D) for each packed number of a component.
template <class Action>
void for_each_number_of(const Structure& structure, const Subproblem& part, Action action) {
  for (std::size_t k = 0; k < part.blocks.size(); ++k) {
    const Block &own = part.structure->blocks[k], &whole = structure.blocks[part.blocks[k]];
    for (Index i = 0, n = own.order(); i < n; ++i) {
      for (Index j = 0; j < n; ++j) {
        const Index first = own.col + i * own.width(), second = own.col + j * own.width();
        const Index to = (part.cols[first] - whole.col) / own.width() * whole.order() +
                         (part.cols[second] - whole.col) / own.width();
        const int exponent = part.col_exponent[first] + part.col_exponent[second];
        action(whole.d_offset + to, own.d_offset + i * n + j, exponent, i == j);
        if (!own.is_real()) continue;
        action(whole.g_offset + to, own.g_offset + i * n + j,
               exponent + (own.fixed ? 0 : part.bound_exponent), false);
      }
    }
  }
}

}  // namespace

void Assembler::extract(const double* scalings, Subproblem& part) const {
  part.start.resize(scalings ? part.structure->scalings_size : 0);
  if (!scalings) return;
  // The first D is brought near 1.
  int centre = kZeroExponent;
  for_each_number_of(structure_, part, [&](Index whole, Index own, int exponent, bool) {
    if (centre == kZeroExponent) centre = exponent_of(scalings[whole]) - exponent;
    part.start[own] = shifted(scalings[whole], -exponent - centre);
  });
}

bool Assembler::place(const Subproblem& only, double* scalings) {
  shift_.assign(1, 0);
  return write(&only, 1, scalings);
}

bool Assembler::write(const Subproblem* parts, Index count, double* scalings) {
  // Calls action(where, value, exponent, is on the diagonal of D) for each packed number.
  const auto for_each_number = [&](auto action) {
    for (Index c = 0; c < count; ++c) {
      const int shift = 2 * static_cast<int>(std::floor(shift_[c]));
      for_each_number_of(structure_, parts[c], [&](Index to, Index own, int exponent, bool is_d) {
        action(to, parts[c].scalings[own], shift + exponent, is_d);
      });
    }
  };
  int least = -kZeroExponent, most = kZeroExponent, most_of_d = kZeroExponent;
  for_each_number([&](Index, double value, int exponent, bool diagonal) {
    most = std::max(most, exponent_of(value) + exponent);
    if (!diagonal) return;
    least = std::min(least, exponent_of(value) + exponent);
    most_of_d = std::max(most_of_d, exponent_of(value) + exponent);
  });
  // D is centred on 1, unless G would then overflow.
  const int centre = std::max((least + most_of_d) / 2, most - kLargestExponent);
  if (least - centre < -kLargestExponent) return false;
  std::fill(scalings, scalings + structure_.scalings_size, 0.0);
  for_each_number([&](Index where, double value, int exponent, bool) {
    scalings[where] = shifted(value, exponent - centre);
  });
  return true;
}

double Assembler::join(const Complex* m, const Subproblem* parts, Index count, double bound,
                       double excess, double* scalings) {
  const auto attempt = [&](double claimed, double unit) {
    measure_couplings(m, parts, count, unit);
    for (const double strength : kStrengths) {
      checkpoint();
      choose_shifts(count, strength);
      if (!write(parts, count, scalings)) break;
      Claim claim{m, scalings, claimed};
      certifier_.prove(&claim, 1, false);
      if (std::isfinite(claim.bound)) return claim.bound;
    }
    return kInfinity;
  };

  double proved = kInfinity;
  if (bound == 0) {
    int top = kZeroExponent;
    for (Index k = 0; k < structure_.rows * structure_.cols; ++k) {
      top = std::max(top, exponent_of(m[k]));
    }
    // Real blocks can prove 0. Otherwise 0 is approached, but only by an ever wider D.
    proved = attempt(0, shifted(1.0, top));
    excess = std::max(excess, shifted(1.0, top - kBitsOfZero));
  }
  excess = std::max(excess, std::numeric_limits<double>::min());
  for (int round = 0; round < kMaxTargets && std::isinf(proved); ++round, excess *= 4) {
    if (std::isinf(bound + excess) || (structure_.is_skewed() && round > kLastSkewedTarget)) break;
    proved = attempt(bound + excess, bound + excess);
  }
  return proved;
}

// With the bound as the unit, a coupling N from component a to b adds (Mₐ − jGₐᴴ)ᴴ·N to the
// off-diagonal block of S, which must stay under the geometric mean of their slacks.
void Assembler::measure_couplings(const Complex* m, const Subproblem* parts, Index count,
                                  double unit) {
  row_root_.resize(structure_.rows), row_part_.resize(structure_.rows);
  col_root_.resize(structure_.cols), col_part_.resize(structure_.cols);
  for (Index c = 0; c < count; ++c) {
    const Subproblem& part = parts[c];
    const double scale = part.in_units_of_whole(1) / (part.all_fixed ? 1 : unit);
    const double share = part.upper > 0 ? part.upper * scale : 0;
    const double slack = std::log2(std::max(1 - share * share, kEpsilon)) / 2;
    const double g = g_size(part);
    const double gain = std::log2(1 + (g > 0 ? std::min(g * scale, kLargestG) : 0));
    for (std::size_t k = 0; k < part.blocks.size(); ++k) {
      const Block& b = part.structure->blocks[k];
      const double per_unit = structure_.blocks[part.blocks[k]].fixed ? 0 : std::log2(unit);
      const auto root = [&](Index copy) {
        return std::log2(part.scalings[b.d_diagonal(copy)]) / 2;
      };
      for (Index i = b.row; i < b.row + b.rows; ++i) {
        row_root_[part.rows[i]] =
            root((i - b.row) / b.height()) + part.row_exponent[i] + gain - slack;
        row_part_[part.rows[i]] = c;
      }
      for (Index j = b.col; j < b.col + b.cols; ++j) {
        col_root_[part.cols[j]] =
            root((j - b.col) / b.width()) + part.col_exponent[j] + per_unit + slack;
        col_part_[part.cols[j]] = c;
      }
    }
  }
  coupling_.assign(count * count, -kInfinity);
  for (Index i = 0; i < structure_.rows; ++i) {
    for (Index j = 0; j < structure_.cols; ++j) {
      const Complex entry = m[i * structure_.cols + j];
      if (entry == 0.0) continue;
      double& coupling = coupling_[row_part_[i] * count + col_part_[j]];
      coupling = std::max(coupling, exponent_of(entry) + 1 + row_root_[i] - col_root_[j]);
    }
  }
}

// The least shifts that bring every coupling under 2^strength.
void Assembler::choose_shifts(Index count, double strength) {
  shift_.assign(count, 0);
  for (Index b = 1; b < count; ++b) {
    for (Index a = 0; a < b; ++a) {
      shift_[b] = std::max(shift_[b], shift_[a] + coupling_[a * count + b] - strength);
    }
    shift_[b] = std::min(shift_[b], kLargestShift);
  }
}

}  // namespace mukit
