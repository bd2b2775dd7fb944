#include "frequency/state_space.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "linalg/balancing.hpp"
#include "linalg/powers_of_two.hpp"
#include "linalg/triangular_order.hpp"
#include "runtime/parallel.hpp"

namespace mukit {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

// Balances states [first, last), with or without the weight of B and C.
void balance_range(StateSpace& s, Index first, Index last, bool with_channels) {
  const Index n = last - first;
  if (n == 1 && !with_channels) return;
  MatrixXd sizes = MatrixXd::Zero(n + 1, n + 1);
  for (Index k = 0; k < n; ++k) {
    for (Index i = 0; i < n; ++i) sizes(i, k) = i == k ? 0 : std::abs(s.a(first + i, first + k));
    if (!with_channels) continue;
    for (Index j = 0; j < s.inputs(); ++j) sizes(k, n) += std::abs(s.b(first + k, j));
    for (Index i = 0; i < s.outputs(); ++i) sizes(n, k) += std::abs(s.c(i, first + k));
  }
  const std::vector<int> exponents = balancing_exponents(std::move(sizes), n);
  for (Index k = first; k < last; ++k) {
    const int exponent = exponents[k - first];
    if (exponent == 0) continue;
    for (Index i = 0; i < s.states(); ++i) {
      if (i == k) continue;
      s.a(k, i) = shifted(s.a(k, i), -exponent);
      s.a(i, k) = shifted(s.a(i, k), exponent);
    }
    for (Index j = 0; j < s.inputs(); ++j) s.b(k, j) = shifted(s.b(k, j), -exponent);
    for (Index i = 0; i < s.outputs(); ++i) s.c(i, k) = shifted(s.c(i, k), exponent);
  }
}

// The map I − v·vᵀ·weight on the states from `first` on.
struct Reflection {
  Index first;
  VectorXd v;
  double weight;

  void apply_to_rows(MatrixXd& m, Index from_column) const {
    for (Index j = from_column; j < m.cols(); ++j) {
      auto part = m.col(j).segment(first, v.size());
      part -= (weight * v.dot(part)) * v;
    }
  }

  void apply_to_columns(MatrixXd& m) const {
    VectorXd sum = VectorXd::Zero(m.rows());
    for (Index j = 0; j < v.size(); ++j) sum += v[j] * m.col(first + j);
    for (Index j = 0; j < v.size(); ++j) m.col(first + j) -= (weight * v[j]) * sum;
  }
};

// Whether the block can be ordered from `start` on so that each state drives only one later one.
bool starts_chain(const MatrixXd& a, Index start, Index first, Index last) {
  std::vector<bool> placed(a.rows());
  for (Index state = start, length = 1; length < last - first; ++length) {
    placed[state] = true;
    Index next = state, driven = 0;
    for (Index i = first; i < last; ++i) {
      if (placed[i] || a(i, state) == 0) continue;
      next = i;
      ++driven;
    }
    if (driven != 1) return false;
    state = next;
  }
  return true;
}

void swap_states(StateSpace& s, MatrixXd& q, Index i, Index j) {
  if (i == j) return;
  for (MatrixXd* m : {&s.a, &s.b}) m->row(i).swap(m->row(j));
  for (MatrixXd* m : {&s.a, &s.c, &q}) m->col(i).swap(m->col(j));
}

// Clears column k under the subdiagonal, in a block that ends before state `last`.
void clear_column(StateSpace& s, MatrixXd& q, Index k, Index last) {
  // With the largest entry first, a reflection leaves small rows small and zero rows alone.
  Index largest = k + 1, nonzeros = 0;
  for (Index i = k + 1; i < last; ++i) {
    if (std::abs(s.a(i, k)) > std::abs(s.a(largest, k))) largest = i;
    nonzeros += s.a(i, k) != 0;
  }
  swap_states(s, q, k + 1, largest);
  if (nonzeros <= 1) return;

  const double pivot = s.a(k + 1, k);
  Reflection reflection{k + 1, s.a.col(k).segment(k + 1, last - k - 1) / pivot, 0};
  const double length = std::sqrt(reflection.v.dot(reflection.v));
  reflection.v[0] += length;
  reflection.weight = 1 / (length * reflection.v[0]);
  reflection.apply_to_rows(s.a, k + 1);
  reflection.apply_to_rows(s.b, 0);
  for (MatrixXd* m : {&s.a, &s.c, &q}) reflection.apply_to_columns(*m);
  s.a(k + 1, k) = -pivot * length;
  for (Index i = k + 2; i < last; ++i) s.a(i, k) = 0;
}

}  // namespace

std::vector<Index> sort_into_blocks(StateSpace& system) {
  const StateSpace old = system;
  TriangularOrder search;
  search.compute(old.states(), [&](Index i, Index j) { return old.a(i, j) != 0; });
  for (Index j = 0; j < old.states(); ++j) {
    const Index from = search.order[j];
    for (Index i = 0; i < old.states(); ++i) system.a(i, j) = old.a(search.order[i], from);
    system.b.row(j) = old.b.row(from);
    system.c.col(j) = old.c.col(from);
  }
  return search.starts;
}

void balance(StateSpace& system, const std::vector<Index>& blocks) {
  // B and C settle the scale of each block as a whole; inside a block only A matters.
  balance_range(system, 0, system.states(), true);
  for (std::size_t k = 1; k < blocks.size(); ++k) {
    balance_range(system, blocks[k - 1], blocks[k], false);
  }
}

MatrixXd reduce_to_hessenberg(StateSpace& system, const std::vector<Index>& blocks) {
  MatrixXd q = MatrixXd::Identity(system.states(), system.states());
  for (std::size_t block = 1; block < blocks.size(); ++block) {
    const Index first = blocks[block - 1], last = blocks[block];
    // From the right first state, a companion matrix in any layout needs only exact swaps.
    for (Index start = first; start < last; ++start) {
      checkpoint();
      if (!starts_chain(system.a, start, first, last)) continue;
      swap_states(system, q, first, start);
      break;
    }
    for (Index k = first; k + 2 < last; ++k) {
      checkpoint();
      clear_column(system, q, k, last);
    }
  }
  return q;
}

}  // namespace mukit
