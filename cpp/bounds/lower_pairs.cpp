#include "bounds/lower_pairs.hpp"

#include <algorithm>
#include <array>

namespace mukit::lower {
namespace {

constexpr int kRounds = 30;
// The ascent does better at gains under this, relative to the bound.
constexpr double kLeastStep = 3e-3;

std::vector<Index> scalars_of(const Structure& structure) {
  std::vector<Index> scalars;
  for (size_t k = 0; k < structure.blocks.size(); ++k) {
    if (structure.blocks[k].order() == 1) scalars.push_back(k);
  }
  return scalars;
}

struct Root {
  Lanes x, y;
};

// 1 − a·x − d·y + det·x·y = 0 gives y = (1 − a·x)/(d − det·x), which is real at the roots of a
// quadratic in x. Roots that do not exist are not finite.
MUKIT_INLINE std::array<Root, 2> real_roots(const Number& a, const Number& d, const Number& det) {
  const Lanes square = cross(det, a), linear = det.im - cross(d, a), constant = -d.im;
  const Lanes root = sqrt(linear * linear - 4 * square * constant);
  const Lanes large = -0.5 * (linear + (linear < 0 ? -root : root));
  const auto completed = [&](Lanes x) {
    const Number divisor = d - x * det;
    return Root{x, dot(divisor, all(Complex(1)) - x * a) / norm(divisor)};
  };
  return {completed(constant / large), completed(large / square)};
}

}  // namespace

bool PairSearch::suits(const Structure& structure) {
  const auto is_real = [](const Block& b) { return b.is_real(); };
  return std::all_of(structure.blocks.begin(), structure.blocks.end(), is_real) &&
         scalars_of(structure).size() >= 2;
}

PairSearch::PairSearch(const Structure& structure)
    : structure_(structure),
      scalars_(scalars_of(structure)),
      lu_(structure.rows),
      closed_(scalars_.size() * structure.cols),
      trial_(structure.blocks.size()),
      best_(trial_.size()) {}

Lanes PairSearch::run(const Complex* m, double level, Point& point) {
  const auto& blocks = structure_.blocks;
  // Each round aims at this share of the way from the bound to the level.
  Lanes bound{}, share = all(1.0);
  for (int round = 0; round < kRounds; ++round) {
    const Lanes aim = bound + share * (level - bound);
    if (!any(aim - bound > kLeastStep * (bound > 0 ? bound : all(level)))) break;
    for (size_t k = 0; k < blocks.size(); ++k) {
      const Lanes range = blocks[k].fixed ? all(1.0) : 1 / aim;
      trial_[k] = bound > 0 ? clamp(best_[k], -range, range) : range * point.delta[k].re;
    }
    close_loop(m);
    const Lanes found = make_singular(aim);
    const auto is_better = found > bound;
    for (size_t k = 0; k < blocks.size(); ++k) best_[k] = is_better ? trial_[k] : best_[k];
    bound = is_better ? found : bound;
    share = found > aim * (1 - 1e-9) ? smaller(1.5 * share, all(1.0)) : 0.5 * share;
    if (blocks.size() == 2) break;  // nothing but the pair could move
  }
  for (size_t k = 0; k < blocks.size(); ++k) {
    const Lanes delta = blocks[k].fixed ? best_[k] : bound * best_[k];
    point.delta[k].re = bound > 0 ? delta : point.delta[k].re;
  }
  return bound;
}

// With the trial's Δ closed, a further E makes I − M·Δ singular if it makes I − G·E so.
void PairSearch::close_loop(const Complex* m) {
  const Index n = structure_.rows;
  for (size_t k = 0; k < trial_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    for (Index i = b.row; i < b.row + b.rows; ++i) {
      Number* row = lu_.row(i);
      for (Index j = 0; j < n; ++j) row[j] = -trial_[k] * all(m[i * n + j]);
      row[i].re += 1;
    }
  }
  lu_.factor(all(kEpsilon));
  Number* out = closed_.data();
  for (const Index k : scalars_) {
    for (Index j = 0; j < n; ++j) *out++ = all(m[structure_.blocks[k].row * n + j]);
  }
  lu_.solve_transposed(closed_.data(), scalars_.size());
}

// Moves the two scalars of the trial that end the furthest inside their ranges, and returns the
// bound that results.
Lanes PairSearch::make_singular(Lanes aim) {
  const auto& blocks = structure_.blocks;
  const auto g = [&](size_t i, size_t j) -> const Number& {
    return closed_[i * structure_.cols + blocks[scalars_[j]].col];
  };
  // The share of its range that a value takes. A fixed block cannot leave its range.
  const auto room = [&](Index k, Lanes value) {
    const Lanes size = magnitude(value);
    return blocks[k].fixed ? (size > 1 ? all(kInfinity) : size) : size * aim;
  };
  Lanes least = all(kInfinity), first = all(-1.0), second = first, first_value{}, second_value{};
  for (size_t i = 1; i < scalars_.size(); ++i) {
    for (size_t j = 0; j < i; ++j) {
      const Index k = scalars_[i], l = scalars_[j];
      const Number det = g(i, i) * g(j, j) - g(i, j) * g(j, i);
      for (const Root& root : real_roots(g(i, i), g(j, j), det)) {
        const Lanes x = trial_[k] + root.x, y = trial_[l] + root.y;
        const auto is_better = room(k, x) < least && room(l, y) < least;
        if (!any(is_better)) continue;
        least = is_better ? larger(room(k, x), room(l, y)) : least;
        first = is_better ? all(double(k)) : first, first_value = is_better ? x : first_value;
        second = is_better ? all(double(l)) : second, second_value = is_better ? y : second_value;
      }
    }
  }
  Lanes size{};
  for (size_t k = 0; k < blocks.size(); ++k) {
    trial_[k] = first == double(k) ? first_value : second == double(k) ? second_value : trial_[k];
    if (!blocks[k].fixed) size = larger(magnitude(trial_[k]), size);
  }
  return least < kInfinity && size > 0 ? 1 / size : Lanes{};
}

}  // namespace mukit::lower
