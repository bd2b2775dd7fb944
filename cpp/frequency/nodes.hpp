// The frequencies at which the search for a peak has scalings, and the workers that find them.
#pragma once

#include <memory>
#include <vector>

#include "bounds/bound_solver.hpp"
#include "frequency/prover.hpp"

namespace mukit {

struct PeakNode {
  double omega;
  // M row by row, and bounds on the errors of its entries.
  std::vector<Complex> m;
  std::vector<double> errors;
  // The rough size of M. The square of `error` bounds that of the size's square.
  double size = 0, error = 0;
  // Packed, with a D of geometric mean near 1. Empty until solved or proposed.
  std::vector<double> scalings;
  // What a first solve outside the lanes may start from: the sum of its neighbours' scalings.
  std::vector<double> start;
  double upper = 0;
  bool is_solved = false, converged = false;
  // The relative error of M that a first solve must bear.
  double doubt = 0;
  // How often the prover has refused its scalings. Each time, the next solve fears errors more.
  int refusals = 0;

  void forget_response() { std::vector<Complex>().swap(m), std::vector<double>().swap(errors); }
};

// Runs batches on as many threads as they are worth. No result depends on that number.
class PeakWorkers {
 public:
  PeakWorkers(Modes& modes, const Structure& structure, double tolerance, int threads);

  // False once the modes can be refined no further.
  bool refine();
  void evaluate(const std::vector<PeakNode*>& nodes);
  // The same, with modes that are refined while their error, beside `size`, would take a noticeable
  // share of the tolerance. Sets each node's `doubt`, and throws PoleOnAxis at a pole.
  void evaluate_closely(const std::vector<PeakNode*>& nodes, double size);
  // A node's own `doubt` takes the place of the options' if it is larger.
  void solve(std::vector<PeakNode*> nodes, BoundOptions options);
  void prove(std::vector<SegmentClaim>& claims, double level);

 private:
  template <class Task>
  void in_chunks(Index count, Index chunk, double work, Task task);
  void solve_alike(const std::vector<PeakNode*>& nodes, const BoundOptions& options);
  Prover& prover(int worker);
  void normalise(std::vector<double>& scalings) const;

  Modes& modes_;
  const Structure& structure_;
  const double tolerance_;
  std::vector<std::unique_ptr<Prover>> provers_;
  std::vector<std::unique_ptr<BoundSolver>> solvers_;
};

}  // namespace mukit
