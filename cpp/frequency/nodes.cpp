#include "frequency/nodes.hpp"

#include <algorithm>
#include <cmath>

#include "frequency/rough_size.hpp"

namespace mukit {
namespace {

// Multiply-adds that are worth starting a thread for.
constexpr double kThreadWork = 2e6;
// Small solves in one task: enough that a lane which ends early finds another.
constexpr Index kSolveChunk = 16;
// The share of the tolerance that the error of the modes may take before they are refined.
constexpr double kNoticeable = 1e-3;

double doubt_of(const PeakNode* node, double least) {
  return std::min(std::max(node->doubt, least) * std::pow(4, node->refusals), 1.0);
}

// Scalings for M itself can magnify an entry that is all error. They cannot if it is made larger.
std::vector<Complex> padded(const PeakNode& node) {
  std::vector<Complex> m = node.m;
  for (std::size_t k = 0; node.refusals > 0 && k < m.size(); ++k) {
    const double size = std::abs(m[k]), pad = std::pow(2, node.refusals) * node.errors[k];
    m[k] += size > 0 ? m[k] / size * pad : pad;
  }
  return m;
}

}  // namespace

PeakWorkers::PeakWorkers(Modes& modes, const Structure& structure, double tolerance, int threads)
    : modes_(modes),
      structure_(structure),
      tolerance_(tolerance),
      provers_(threads),
      solvers_(threads) {}

template <class Task>
void PeakWorkers::in_chunks(Index count, Index chunk, double work, Task task) {
  const int threads = std::clamp<double>(count * work / kThreadWork, 1, provers_.size());
  parallel_for((count + chunk - 1) / chunk, threads, [&](int worker, Index k) {
    task(worker, k * chunk, std::min(chunk, count - k * chunk));
  });
}

Prover& PeakWorkers::prover(int worker) {
  if (!provers_[worker]) provers_[worker] = std::make_unique<Prover>(modes_, structure_);
  return *provers_[worker];
}

bool PeakWorkers::refine() {
  if (!modes_.refine()) return false;
  for (std::unique_ptr<Prover>& stale : provers_) stale.reset();
  return true;
}

void PeakWorkers::evaluate(const std::vector<PeakNode*>& nodes) {
  const Index p = structure_.rows, q = structure_.cols;
  const double work = 2.0 * modes_.system().states() * (p + 8) * q;
  in_chunks(nodes.size(), kLanes, work, [&](int worker, Index first, Index count) {
    double omega[kLanes];
    for (int l = 0; l < count; ++l) omega[l] = nodes[first + l]->omega;
    std::vector<Complex> m(count * p * q);
    Enclosure& response = prover(worker).enclosure();
    response.evaluate(omega, count, m.data());
    for (int l = 0; l < count; ++l) {
      PeakNode& node = *nodes[first + l];
      node.m.assign(&m[l * p * q], &m[l * p * q] + p * q);
      node.errors.resize(p * q);
      for (Index k = 0; k < p * q; ++k) node.errors[k] = response.error()(k / q, k % q)[l];
      const BlockSizes sizes(structure_,
                             [&](Index i, Index j) { return size_of(node.m[i * q + j]); });
      const BlockSizes errors(structure_, [&](Index i, Index j) { return node.errors[i * q + j]; });
      node.size = rough_root(sizes, sizes);
      node.error = std::max(rough_root(errors, sizes), rough_root(errors, errors));
    }
  });
}

void PeakWorkers::evaluate_closely(const std::vector<PeakNode*>& nodes, double size) {
  const auto doubt = [&](const PeakNode* node) {
    const double share = node->error / std::max(node->size, size);
    return node->error == 0 ? 0 : share < 1 ? share * share : 1;
  };
  const auto is_rough = [&](const PeakNode* node) {
    return doubt(node) > kNoticeable * tolerance_;
  };
  do {
    evaluate(nodes);
  } while (std::any_of(nodes.begin(), nodes.end(), is_rough) && refine());
  for (PeakNode* node : nodes) {
    if (std::isinf(node->size + node->error)) throw PoleOnAxis{node->omega};
    node->doubt = std::max(node->doubt, 2 * doubt(node));
  }
}

// A batch has to bear the largest doubt in it, so only nodes of like doubt go together.
void PeakWorkers::solve(std::vector<PeakNode*> nodes, BoundOptions options) {
  const auto doubt = [least = options.m_error](const PeakNode* n) { return doubt_of(n, least); };
  std::sort(nodes.begin(), nodes.end(), [&](const PeakNode* a, const PeakNode* b) {
    return std::pair(doubt(a), a->omega) < std::pair(doubt(b), b->omega);
  });
  for (auto first = nodes.begin(); first != nodes.end();) {
    const auto is_unlike = [&](const PeakNode* node) { return doubt(node) > 2 * doubt(*first); };
    const auto last = std::find_if(first + 1, nodes.end(), is_unlike);
    options.m_error = doubt(last[-1]);
    solve_alike({first, last}, options);
    first = last;
  }
}

void PeakWorkers::solve_alike(const std::vector<PeakNode*>& nodes, const BoundOptions& options) {
  const double work =
      200 * std::pow(structure_.cols, 3) + 4 * std::pow(structure_.scalings_size, 3);
  const Index chunk = !is_solved_in_lanes(structure_) ? 1
                      : work > kThreadWork            ? kLanes
                                                      : kSolveChunk;
  in_chunks(nodes.size(), chunk, work, [&](int worker, Index first, Index count) {
    if (!solvers_[worker]) solvers_[worker] = std::make_unique<BoundSolver>(structure_);
    std::vector<Complex> entries[kSolveChunk];
    const Complex* m[kSolveChunk];
    Bounds bounds[kSolveChunk];
    for (Index k = 0; k < count; ++k) {
      PeakNode& node = *nodes[first + k];
      node.scalings.resize(structure_.scalings_size);
      entries[k] = padded(node);
      m[k] = entries[k].data(), bounds[k] = {node.scalings.data(), nullptr};
      if (!node.start.empty()) bounds[k].start = node.start.data();
    }
    solvers_[worker]->solve(m, count, options, bounds);
    for (Index k = 0; k < count; ++k) {
      PeakNode& node = *nodes[first + k];
      node.upper = bounds[k].upper, node.converged = bounds[k].converged, node.is_solved = true;
      normalise(node.scalings);
      std::vector<double>().swap(node.start);
    }
  });
}

// A line between two scalings follows the best ones only if its ends are of like size.
void PeakWorkers::normalise(std::vector<double>& scalings) const {
  double sum = 0, count = 0;
  for (const Block& b : structure_.blocks) {
    for (Index i = 0; i < b.order(); ++i, ++count) {
      sum += std::log(scalings[b.d_offset + i * b.order() + i]);
    }
  }
  const double factor = std::exp(-sum / count);
  for (double& x : scalings) x *= factor;
}

void PeakWorkers::prove(std::vector<SegmentClaim>& claims, double level) {
  const Index p = structure_.rows, q = structure_.cols;
  const double work = 5.0 * modes_.system().states() * (p + 8) * q + 24.0 * p * q * q;
  in_chunks(claims.size(), kLanes, work, [&](int worker, Index first, Index count) {
    prover(worker).prove(&claims[first], count, level);
  });
}

}  // namespace mukit
