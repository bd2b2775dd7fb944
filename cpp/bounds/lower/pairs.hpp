// A search among exactly singular points, by the real blocks alone. The others are zero.
//
// The ascent follows one eigenvalue. In a lightly damped structure each may keep its phase whatever
// Q does, and become real only where it all but meets another. Those places are too narrow to hit
// by chance, but the real roots of det(I − M·Δ) in any two blocks can all be computed. So this
// search shrinks Δ, and lets the pair that needs the least room make it singular again.
#pragma once

#include <optional>

#include "bounds/lower/lu.hpp"
#include "bounds/lower/point.hpp"
#include "bounds/lower/roots.hpp"

namespace mukit::lower {

// Two scalars have their roots in closed form. A repeated block needs an eigenproblem in each lane.
enum class Pairs { of_scalars, all };

class PairSearch {
 public:
  explicit PairSearch(const Structure& structure);

  bool has(Pairs pairs) const {
    return scalars_.size() >= 2 || (pairs == Pairs::all && has_repeated_pairs());
  }
  bool has_repeated_pairs() const { return !repeated_pairs_.empty(); }

  // Starts from the point's Q, and replaces it by one with a real eigenvalue. Returns that, or 0
  // where it finds none. `level` is the most that it hopes for, and it gives up once it no longer
  // hopes for more than `useful`.
  Lanes run(const Complex* m, double useful, double level, Pairs pairs, Point& point);

 private:
  struct Pair {
    Index first, second;
  };

  // The best move of two blocks so far, in each lane.
  struct Move {
    Lanes room = all(kInfinity);
    Lanes first = all(-1.0), second = all(-1.0), first_value{}, second_value{};
  };

  void gather(const Complex* m);
  void close_loop(Pairs pairs);
  void try_scalar_pairs();
  void try_repeated_pairs(int lane, Pair last_moved);
  void try_repeated_pair(int lane, Pair pair);
  void try_root(Pair pair, const Root<Lanes>& root);
  Lanes make_move();
  double cost(Pair pair) const;

  const Structure& whole_;
  // The real blocks, with their places in the whole and their part of M.
  std::vector<Index> origins_;
  Structure structure_;
  std::vector<Complex> m_;

  std::vector<Index> scalars_;
  std::vector<Pair> repeated_pairs_;
  // Repeated pairs take turns, as many in a round as the allowance of work covers.
  double allowance_;
  size_t next_pair_ = 0;
  Lanes credit_{};

  // Made on first use. The rows of G = M·(I − Δ·M)⁻¹ are kept only for blocks that may move.
  std::optional<LaneLu> lu_;
  Vector closed_;
  // The δ of each block, and the bound at which they have no room left.
  std::vector<Lanes> trial_, best_;
  Lanes aim_{};
  Move move_;
};

}  // namespace mukit::lower
