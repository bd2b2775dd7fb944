#include "bounds/batch.hpp"

#include <algorithm>
#include <memory>
#include <vector>

#include "bounds/bound_solver.hpp"
#include "linalg/lanes.hpp"
#include "runtime/parallel.hpp"

namespace mukit {
namespace {

class Batch {
 public:
  Batch(const Structure& structure, const Complex* m, int threads, const BatchResults& results)
      : structure_(structure), m_(m), threads_(threads), results_(results), workers_(threads) {}

  // Solves the matrices index(0), ..., index(count − 1).
  template <class IndexOf>
  void solve(Index count, IndexOf index, const BoundOptions& options) {
    const Index chunk = chunk_size(count);
    parallel_for((count + chunk - 1) / chunk, threads_, [&](int thread, Index c) {
      if (!workers_[thread]) workers_[thread] = std::make_unique<Worker>(structure_);
      Worker& worker = *workers_[thread];
      const Index first = c * chunk, size = std::min(chunk, count - first);
      worker.m.resize(size), worker.bounds.resize(size);
      for (Index k = 0; k < size; ++k) {
        const Index i = index(first + k);
        worker.m[k] = m_ + i * structure_.rows * structure_.cols;
        worker.bounds[k] = {results_.scalings + i * structure_.scalings_size,
                            options.lower ? results_.delta + i * structure_.delta_size : nullptr};
        if (options.gradient) {
          worker.bounds[k].gradient = results_.gradient + i * structure_.rows * structure_.cols;
        }
      }
      worker.solver.solve(worker.m.data(), size, options, worker.bounds.data());
      for (Index k = 0; k < size; ++k) {
        const Index i = index(first + k);
        results_.upper[i] = worker.bounds[k].upper;
        results_.status[i] = static_cast<std::uint8_t>(worker.bounds[k].status);
        results_.iterations[i] = worker.bounds[k].iterations;
        if (options.lower) results_.lower[i] = worker.bounds[k].lower;
      }
    });
  }

 private:
  struct Worker {
    explicit Worker(const Structure& structure) : solver(structure) {}
    BoundSolver solver;
    std::vector<const Complex*> m;
    std::vector<Bounds> bounds;
  };

  // Long enough that lanes seldom idle at its end, and that a thread pays for its start.
  Index chunk_size(Index count) const {
    const Index entries = structure_.rows * structure_.cols;
    if (!suits_lanes(structure_, count)) return 1;
    const Index least = std::max<Index>(kLanes, 512 / entries);
    const Index most = std::clamp<Index>(65536 / entries, 4 * kLanes, 256);
    const Index even = (count + threads_ - 1) / threads_;
    return std::min(std::max(even, least), most);
  }

  const Structure& structure_;
  const Complex* m_;
  int threads_;
  BatchResults results_;
  std::vector<std::unique_ptr<Worker>> workers_;
};

}  // namespace

void solve_batch(const Structure& structure, const Complex* m, Index count, BoundOptions options,
                 bool peak_only, int threads, const BatchResults& results) {
  Batch batch(structure, m, std::clamp<Index>(count, 1, threads), results);
  if (!peak_only) {
    return batch.solve(count, [](Index i) { return i; }, options);
  }
  // The running maximum moves between waves, each eight times as dense on the grid as the last.
  // Moving it as results come in would make them depend on the timing of threads.
  Index coarsest = 1;
  while (count / coarsest > 16) coarsest *= 8;
  std::vector<Index> wave;
  for (Index stride = coarsest; stride > 0; stride /= 8) {
    wave.clear();
    for (Index i = 0; i < count; i += stride) {
      if (stride == coarsest || i % (8 * stride) != 0) wave.push_back(i);
    }
    batch.solve(wave.size(), [&](Index k) { return wave[k]; }, options);
    for (const Index i : wave) options.stop_below = std::max(options.stop_below, results.upper[i]);
  }
}

}  // namespace mukit
