#include "bounds/lower/pairs.hpp"

#include <algorithm>
#include <utility>

namespace mukit::lower {
namespace {

// These are empirical. They change which perturbation is found, and candidate.hpp checks it.
constexpr int kRounds = 30;
// The factors on the next round's stride if a round reaches its aim, to rounding, and if not.
constexpr double kBolder = 1.5, kMeeker = 0.5, kAimReached = 1 - 1e-9;
// The ascent does better at gains under this, relative to the bound.
constexpr double kLeastStep = 3e-3;
// Even a small structure may spend this on repeated pairs in a round: about ten small ones.
constexpr double kLeastAllowance = 1e5;

std::vector<Index> find_real_blocks(const Structure& structure) {
  std::vector<Index> places;
  for (size_t k = 0; k < structure.blocks.size(); ++k) {
    if (structure.blocks[k].is_real()) places.push_back(k);
  }
  return places;
}

Structure substructure(const Structure& whole, const std::vector<Index>& places) {
  std::vector<Block> blocks;
  for (const Index k : places) blocks.push_back(whole.blocks[k]);
  return Structure(std::move(blocks));
}

}  // namespace

PairSearch::PairSearch(const Structure& structure)
    : whole_(structure),
      origins_(find_real_blocks(structure)),
      structure_(substructure(structure, origins_)),
      allowance_(kLeastAllowance + std::pow(structure_.rows, 3) / 4),
      trial_(origins_.size()),
      best_(origins_.size()) {
  const auto& blocks = structure_.blocks;
  if (structure_.fixed_cols == structure_.cols) return;  // They could set no bound.
  for (Index k = 0; k < Index(blocks.size()); ++k) {
    if (blocks[k].order() == 1) scalars_.push_back(k);
    for (Index l = 0; l < k; ++l) {
      const Pair pair = blocks[k].order() > blocks[l].order() ? Pair{k, l} : Pair{l, k};
      if (blocks[pair.first].order() > 1 && cost(pair) <= kRounds * allowance_) {
        repeated_pairs_.push_back(pair);
      }
    }
  }
}

double PairSearch::cost(Pair pair) const {
  const auto& blocks = structure_.blocks;
  return cost_of_roots(blocks[pair.first].order(), blocks[pair.second].order());
}

Lanes PairSearch::run(const Complex* m, double useful, double level, Pairs pairs, Point& point) {
  const auto& blocks = structure_.blocks;
  gather(m);
  next_pair_ = 0, credit_ = Lanes{}, move_ = {};
  // Each round aims at this share of the way from the bound to the level.
  Lanes bound{}, share = all(1.0);
  // Two blocks have all their roots after one round.
  for (int round = 0; round < (blocks.size() == 2 ? 1 : kRounds); ++round) {
    aim_ = bound + share * (level - bound);
    const auto is_open =
        aim_ > useful && aim_ - bound > kLeastStep * (bound > 0 ? bound : all(level));
    if (!any(is_open)) break;
    for (size_t k = 0; k < blocks.size(); ++k) {
      const Lanes range = blocks[k].fixed ? all(1.0) : 1 / aim_;
      trial_[k] = bound > 0 ? clamp(best_[k], -range, range) : range * point.delta[origins_[k]].re;
    }
    close_loop(pairs);
    const Move last = std::exchange(move_, {});
    try_scalar_pairs();
    for (int lane = 0; pairs == Pairs::all && lane < kLanes; ++lane) {
      if (is_open[lane])
        try_repeated_pairs(lane, {Index(last.first[lane]), Index(last.second[lane])});
    }
    const Lanes found = make_move();
    const auto is_better = found > bound;
    for (size_t k = 0; k < blocks.size(); ++k) best_[k] = is_better ? trial_[k] : best_[k];
    bound = is_better ? found : bound;
    share = found > aim_ * kAimReached ? smaller(kBolder * share, all(1.0)) : kMeeker * share;
  }
  for (Number& delta : point.delta) delta = select(bound > 0, Number{}, delta);
  for (size_t k = 0; k < blocks.size(); ++k) {
    Lanes& delta = point.delta[origins_[k]].re;
    delta = bound > 0 ? (blocks[k].fixed ? best_[k] : bound * best_[k]) : delta;
  }
  return bound;
}

void PairSearch::gather(const Complex* m) {
  m_.clear();
  for (const Index k : origins_) {
    for (Index i = 0; i < whole_.blocks[k].rows; ++i) {
      for (const Index l : origins_) {
        const Complex* first = m + (whole_.blocks[k].row + i) * whole_.cols + whole_.blocks[l].col;
        m_.insert(m_.end(), first, first + whole_.blocks[l].cols);
      }
    }
  }
}

// With the trial's Δ closed, a further E makes I − M·Δ singular if it makes I − G·E so.
void PairSearch::close_loop(Pairs pairs) {
  const Index n = structure_.rows;
  if (!lu_) lu_.emplace(n), closed_.resize(n * n);
  for (size_t k = 0; k < trial_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    for (Index i = b.row; i < b.row + b.rows; ++i) {
      Number* row = lu_->row(i);
      for (Index j = 0; j < n; ++j) row[j] = -trial_[k] * all(m_[i * n + j]);
      row[i].re += 1;
    }
  }
  lu_->factor(all(kEpsilon));
  for (const Block& b : structure_.blocks) {
    if (b.order() > 1 && pairs == Pairs::of_scalars) continue;
    for (Index e = b.row * n; e < (b.row + b.rows) * n; ++e) closed_[e] = all(m_[e]);
    lu_->solve_transposed(&closed_[b.row * n], b.rows);
  }
}

void PairSearch::try_scalar_pairs() {
  const auto g = [&](Index k, Index l) -> const Number& {
    return closed_[structure_.blocks[k].row * structure_.cols + structure_.blocks[l].col];
  };
  for (size_t i = 1; i < scalars_.size(); ++i) {
    for (size_t j = 0; j < i; ++j) {
      const Index k = scalars_[i], l = scalars_[j];
      const Number det = g(k, k) * g(l, l) - g(k, l) * g(l, k);
      for (const Root<Lanes>& root : scalar_roots(g(k, k), g(l, l), det)) try_root({k, l}, root);
    }
  }
}

// The pair that moved last is known to have a root nearby, so it does not wait for its turn.
void PairSearch::try_repeated_pairs(int lane, Pair last_moved) {
  set_lane(credit_, lane, credit_[lane] + allowance_);
  if (last_moved.first >= 0 && structure_.blocks[last_moved.first].order() > 1) {
    try_repeated_pair(lane, last_moved);
  }
  for (size_t turn = 0; turn < repeated_pairs_.size() && credit_[lane] > 0; ++turn) {
    const Pair pair = repeated_pairs_[next_pair_++ % repeated_pairs_.size()];
    if (pair.first == last_moved.first && pair.second == last_moved.second) continue;
    try_repeated_pair(lane, pair);
    set_lane(credit_, lane, credit_[lane] - cost(pair));
  }
}

void PairSearch::try_repeated_pair(int lane, Pair pair) {
  checkpoint();
  const Block &first = structure_.blocks[pair.first], &second = structure_.blocks[pair.second];
  const Index r = first.rows, size = r + second.rows;
  const auto place = [&](Index i) { return i < r ? first.row + i : second.row + i - r; };
  std::vector<Complex> g(size * size);
  for (Index e = 0; e < size * size; ++e) {
    g[e] = closed_[place(e / size) * structure_.cols + place(e % size)].lane(lane);
  }
  for (const Root<double>& root : repeated_roots(g.data(), r, second.rows)) {
    Root<Lanes> alone{all(kInfinity), all(kInfinity)};
    alone.x[lane] = root.x, alone.y[lane] = root.y;
    try_root(pair, alone);
  }
}

// The best move ends the furthest inside the two ranges. A fixed block cannot leave its range.
MUKIT_INLINE void PairSearch::try_root(Pair pair, const Root<Lanes>& root) {
  const auto room = [&](Index k, Lanes value) {
    const Lanes size = magnitude(value);
    return structure_.blocks[k].fixed ? (size > 1 ? all(kInfinity) : size) : size * aim_;
  };
  const Lanes x = trial_[pair.first] + root.x, y = trial_[pair.second] + root.y;
  const Lanes first_room = room(pair.first, x), second_room = room(pair.second, y);
  const auto is_better = first_room < move_.room && second_room < move_.room;
  if (!any(is_better)) return;
  const auto take = [&](Lanes& old, Lanes value) { old = is_better ? value : old; };
  take(move_.room, larger(first_room, second_room));
  take(move_.first, all(double(pair.first))), take(move_.first_value, x);
  take(move_.second, all(double(pair.second))), take(move_.second_value, y);
}

// Returns the bound of the trial then.
Lanes PairSearch::make_move() {
  Lanes size{};
  for (size_t k = 0; k < trial_.size(); ++k) {
    trial_[k] = move_.first == double(k) ? move_.first_value : trial_[k];
    trial_[k] = move_.second == double(k) ? move_.second_value : trial_[k];
    if (!structure_.blocks[k].fixed) size = larger(magnitude(trial_[k]), size);
  }
  return move_.room < kInfinity && size > 0 ? 1 / size : Lanes{};
}

}  // namespace mukit::lower
