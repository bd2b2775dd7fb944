#include "bounds/batch.hpp"

#include <algorithm>
#include <memory>
#include <vector>

#include "bounds/bound_solver.hpp"
#include "bounds/continuation.hpp"
#include "linalg/lanes.hpp"
#include "runtime/parallel.hpp"

namespace mukit {
namespace {

// These are empirical. They change the speed, and the last two also which matrices are dropped.
//
// The runs of a sweep that a thread solves side by side, so that their first waves fill the lanes.
constexpr Index kMostRuns = 4;
// A chunk has enough entries that a thread pays for its start, and few enough to stay in cache.
constexpr Index kLeastChunkEntries = 512, kMostChunkEntries = 65536, kMostChunk = 96;
// In the search for a peak: the matrices of the first wave, and how much denser each next one is.
constexpr Index kMostInFirstWave = 16, kWaveRatio = 8;

class Batch {
 public:
  Batch(const Structure& structure, const Complex* m, int threads, const BatchResults& results)
      : structure_(structure), m_(m), threads_(threads), results_(results), workers_(threads) {}

  // Solves the matrices index(0), ..., index(count − 1).
  template <class IndexOf>
  void solve(Index count, IndexOf index, const BoundOptions& options) {
    const Index chunk = chunk_size(count);
    parallel_for((count + chunk - 1) / chunk, threads_, [&](int thread, Index c) {
      Worker& own = worker(thread);
      for (Index k = c * chunk; k < std::min((c + 1) * chunk, count); ++k)
        add(own, index(k), options);
      solve_added(own, options);
    });
  }

  // A small matrix takes less time than its workspace does, so each thread keeps its last one.
  // After an exception it is not put back.
  void solve_one(const BoundOptions& options) {
    thread_local std::unique_ptr<Worker> kept;
    workers_[0] = std::move(kept);
    if (workers_[0] && workers_[0]->structure.blocks != structure_.blocks) workers_[0].reset();
    solve(1, [](Index i) { return i; }, options);
    if (structure_.is_small()) kept = std::move(workers_[0]);
  }

  void sweep(Index count, const BoundOptions& options) {
    const Index runs = (count + kRunLength - 1) / kRunLength;
    const Index chunk = std::clamp<Index>(runs / (2 * threads_), 1, kMostRuns) * kRunLength;
    const Waves whole = plan_waves(kRunLength), last = plan_waves(count - (runs - 1) * kRunLength);
    parallel_for((count + chunk - 1) / chunk, threads_, [&](int thread, Index c) {
      sweep_runs(worker(thread), c * chunk, std::min((c + 1) * chunk, count), whole, last, options);
    });
  }

 private:
  using Waves = std::vector<std::vector<Prediction>>;

  struct Worker {
    explicit Worker(const Structure& given) : structure(given), solver(structure) {}
    void clear() { indices.clear(), m.clear(), bounds.clear(); }

    const Structure structure;
    BoundSolver solver;
    std::vector<Index> indices;
    std::vector<const Complex*> m;
    std::vector<Bounds> bounds;
    // For each matrix of its runs. A start's dual gives way to the solved one.
    std::vector<double> starts;
    std::vector<Complex> duals;
  };

  Worker& worker(int thread) {
    if (!workers_[thread]) workers_[thread] = std::make_unique<Worker>(structure_);
    workers_[thread]->clear();
    return *workers_[thread];
  }

  Bounds& add(Worker& own, Index i, const BoundOptions& options) const {
    const Index entries = structure_.rows * structure_.cols;
    own.indices.push_back(i), own.m.push_back(m_ + i * entries);
    return own.bounds.emplace_back(
        Bounds{results_.scalings + i * structure_.scalings_size,
               options.lower ? results_.delta + i * structure_.delta_size : nullptr,
               options.gradient ? results_.gradient + i * entries : nullptr});
  }

  void solve_added(Worker& own, const BoundOptions& options) const {
    own.solver.solve(own.m.data(), own.m.size(), options, own.bounds.data());
    for (std::size_t k = 0; k < own.m.size(); ++k) {
      const Index i = own.indices[k];
      results_.upper[i] = own.bounds[k].upper;
      results_.status[i] = static_cast<std::uint8_t>(own.bounds[k].status);
      results_.iterations[i] = own.bounds[k].iterations;
      if (options.bisection) results_.halvings[i] = own.bounds[k].halvings;
      if (options.lower) results_.lower[i] = own.bounds[k].lower;
    }
  }

  void sweep_runs(Worker& own, Index first, Index end, const Waves& whole, const Waves& last,
                  BoundOptions options) const {
    const Index size = structure_.scalings_size, entries = structure_.cols * structure_.cols;
    own.starts.resize((end - first) * size), own.duals.resize((end - first) * entries);
    for (std::size_t wave = 0; wave < whole.size(); ++wave) {
      own.clear();
      for (Index run = first; run < end; run += kRunLength) {
        const Waves& waves = end - run < kRunLength ? last : whole;
        for (std::size_t k = 0; wave < waves.size() && k < waves[wave].size(); ++k) {
          const Prediction& plan = waves[wave][k];
          Bounds& bounds = add(own, run + plan.place, options);
          double* start = &own.starts[(run - first + plan.place) * size];
          Complex* duals = &own.duals[(run - first) * entries];
          Complex* dual = duals + plan.place * entries;
          if (predict(structure_, plan, results_.scalings + run * size, duals, start, dual)) {
            bounds.start = start, bounds.start_dual = dual;
          }
        }
      }
      options.keep_dual = wave + 1 < whole.size();
      solve_added(own, options);
      for (std::size_t k = 0; options.keep_dual && k < own.m.size(); ++k) {
        const Subproblem& part = own.solver.largest_part(k);
        Complex* dual = &own.duals[(own.indices[k] - first) * entries];
        *dual = kNotANumber;
        if (part.structure->cols == structure_.cols && part.is_converged() && part.upper > 0) {
          std::copy_n(part.dual.data(), entries, dual);
        }
      }
    }
  }

  // Long enough that lanes seldom idle at its end.
  Index chunk_size(Index count) const {
    const Index entries = structure_.rows * structure_.cols;
    if (!structure_.suits_lanes(count)) return 1;
    const Index least = std::max<Index>(kLanes, kLeastChunkEntries / entries);
    const Index most = std::clamp<Index>(kMostChunkEntries / entries, 4 * kLanes, kMostChunk);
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
                 BatchKind kind, int threads, const BatchResults& results) {
  Batch batch(structure, m, std::clamp<Index>(count, 1, threads), results);
  if (count == 1) return batch.solve_one(options);
  const bool can_continue = is_solved_in_lanes(structure) && !structure.is_skewed();
  if (kind == BatchKind::sweep && can_continue && !options.bisection && count > 0) {
    return batch.sweep(count, options);
  }
  if (kind != BatchKind::peak_only) {
    return batch.solve(count, [](Index i) { return i; }, options);
  }
  // The running maximum moves between waves, each denser on the grid than the last.
  // Moving it as results come in would make them depend on the timing of threads.
  Index coarsest = 1;
  while (count / coarsest > kMostInFirstWave) coarsest *= kWaveRatio;
  std::vector<Index> wave;
  for (Index stride = coarsest; stride > 0; stride /= kWaveRatio) {
    wave.clear();
    for (Index i = 0; i < count; i += stride) {
      if (stride == coarsest || i % (kWaveRatio * stride) != 0) wave.push_back(i);
    }
    batch.solve(wave.size(), [&](Index k) { return wave[k]; }, options);
    for (const Index i : wave) options.stop_below = std::max(options.stop_below, results.upper[i]);
  }
}

}  // namespace mukit
