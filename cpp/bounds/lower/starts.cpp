#include "bounds/lower/starts.hpp"

#include <algorithm>

namespace mukit::lower {
namespace {

// These are empirical, and only choose where the search starts.
//
// The directions of the dual that starts are drawn from.
constexpr Index kLargestDualRank = 12;
// Relative to the first pivot. Smaller ones are what the interior-point method leaves of zero.
constexpr double kLeastDualPivot = 1e-4;
// A start near the best changes this many blocks on average, but between these shares of them.
constexpr double kChangedBlocks = 2, kLeastChanged = 0.1, kMostChanged = 0.5;
// One in so many changes of a real parameter ends inside its range, and the others at its far end.
constexpr double kChangesPerInside = 3;

}  // namespace

Starts::Starts(const Structure& structure)
    : structure_(structure),
      isometries_(structure),
      dual_factor_(kLargestDualRank * structure.cols),
      remaining_diagonal_(structure.cols),
      input_(structure.cols),
      output_(structure.rows) {}

void Starts::reset(const LowerBoundStart& problem, double level) {
  scaled_m_ = problem.scaled_m;
  level_ = level;
  random_state_ = 0;
  factor_dual(problem.dual);
}

// Cholesky with diagonal pivoting, stopped at the numerical rank.
void Starts::factor_dual(const Complex* dual) {
  const Index n = structure_.cols;
  std::vector<double>& diagonal = remaining_diagonal_;
  for (Index i = 0; i < n; ++i) diagonal[i] = dual[i * n + i].real();
  const double least = kLeastDualPivot * *std::max_element(diagonal.begin(), diagonal.end());
  for (dual_rank_ = 0; dual_rank_ < std::min(n, kLargestDualRank); ++dual_rank_) {
    const Index pivot = std::max_element(diagonal.begin(), diagonal.end()) - diagonal.begin();
    if (!(diagonal[pivot] > least && least > 0)) break;
    const double scale = 1 / std::sqrt(diagonal[pivot]);
    for (Index i = 0; i < n; ++i) {
      LaneComplex<double> entry{dual[i * n + pivot].real(), dual[i * n + pivot].imag()};
      for (Index k = 0; k < dual_rank_; ++k) {
        entry -= dual_factor_[k * n + i] * conj(dual_factor_[k * n + pivot]);
      }
      dual_factor_[dual_rank_ * n + i] = scale * entry;
      diagonal[i] -= norm(scale * entry);
    }
  }
}

void Starts::draw_from_dual(double noise, Point& point) {
  const Index n = structure_.cols;
  if (dual_rank_ == 0) noise = 1;
  const Lanes spread = all(noise / std::sqrt(double(n)));
  for (Number& x : input_) x = noise > 0 ? spread * in_square() : Number{};
  for (Index k = 0; k < dual_rank_; ++k) {
    const Number weight = in_square();
    for (Index i = 0; i < n; ++i) {
      input_[i].add_product(weight, all(dual_factor_[k * n + i].lane(0)));
    }
  }
  align(point);
}

// Q is the same in the scaled coordinates as in those of M, because the scalings commute with it.
void Starts::align(Point& point) {
  const Index n = structure_.cols;
  for (Index i = 0; i < structure_.rows; ++i) {
    output_[i] = sum_of_products(scaled_m_ + i * n, input_.data(), n);
  }
  for (Number& x : input_) x = conj(x);
  Number* delta = point.delta.data();
  for (const Block& b : structure_.blocks) {
    const Number *input = &input_[b.col], *output = &output_[b.row];
    if (b.has_vectors()) {
      isometries_.align(b, input_, output_, point);
      *delta = Number{all(1.0)};
    } else if (b.is_real()) {
      const Lanes size = length(output, b.rows);
      const Lanes fit = sum_of_products(input, output, b.rows).re / (size * size + kTiny);
      *delta = Number{clamp((b.fixed ? 1 : level_) * fit, all(-1.0), all(1.0))};
    } else {
      *delta = conj(phase(sum_of_products(input, output, b.rows)));
    }
    ++delta;
  }
}

void Starts::draw_near(const Point& best, Point& point) {
  point.u = best.u, point.v = best.v;
  const size_t count = structure_.blocks.size();
  const double chance = std::clamp(kChangedBlocks / count, kLeastChanged, kMostChanged);
  for (size_t k = 0; k < count; ++k) {
    const Number& kept = best.delta[k];
    const Lanes inside = kChangesPerInside * uniform();
    const Lanes far_end = kept.re > 0 ? all(-1.0) : all(1.0);
    const Number changed = structure_.blocks[k].is_real()
                               ? Number{magnitude(inside) < 1 ? inside : far_end}
                               : phase(in_square());
    point.delta[k] = select(magnitude(uniform()) < chance, changed, kept);
  }
}

void Starts::start_at(const Complex* packed_delta, double bound, Point& point) {
  Number* delta = point.delta.data();
  for (const Block& b : structure_.blocks) {
    const Complex* own = packed_delta + b.delta_offset;
    Number value = all(*own);
    if (b.has_vectors()) {
      for (Index j = 0; j < b.cols; ++j) input_[b.col + j] = conj(all(own[j]));
      for (Index i = 0; i < b.rows; ++i) output_[b.row + i] = conj(all(own[b.cols + i]));
      // The mean of the singular values of Δ₁.
      value = Number{isometries_.align(b, input_, output_, point).re / double(b.terms())};
    } else if (b.is_full()) {
      value = value * all(own[b.cols]);
    }
    *delta++ = (b.fixed ? 1.0 / larger(modulus(value), all(1.0)) : all(bound)) * value;
  }
}

Lanes Starts::draw_guesses(double least) {
  const Lanes x = uniform();
  return least + (level_ - least) * x * x;
}

// On [−1, 1), from Knuth's 64-bit linear congruential generator: the same on every platform.
Lanes Starts::uniform() {
  Lanes x{};
  for (int lane = 0; lane < kLanes; ++lane) {
    random_state_ = random_state_ * 6364136223846793005u + 1442695040888963407u;
    x[lane] = double(std::int64_t(random_state_ >> 11)) * 0x1p-52 - 1;
  }
  return x;
}

}  // namespace mukit::lower
