// The outer loop of branch and bound: it descends through levels, and lowers the upper bound each
// time that boxes cover one. So there is a proved bound to return whenever it has to stop.
#pragma once

#include <chrono>

#include "linalg/types.hpp"
#include "runtime/parallel.hpp"

namespace mukit {

struct RefineOptions {
  double gap = 0.01;
  double seconds = 60;
  Index most_boxes = 1000000;
  int threads = 1;
  Reporter report;  // of boxes
  // If positive, the search ends once either bound has passed this level.
  double enough = 0;
};

// python/mukit/_matrix/_refine_result.py names these in the same order.
enum class RefineStatus {
  converged,
  time_limit,
  box_limit,
  complex_gap,
  rounding,
  no_perturbation
};

class Descent {
 public:
  // Without any perturbation the search ends once the upper bound is under `resolution`.
  Descent(double lower, double upper, double resolution, const RefineOptions& options);
  virtual ~Descent() = default;

 protected:
  RefineStatus descend();

  // Splits until every box is proved at level_, and keeps the evidence. False if it gives up.
  virtual bool cover() = 0;
  virtual Index boxes_held() const = 0;

  bool is_late() const;
  // Whether `cover` should give up, because of a limit or because the level has become pointless.
  bool should_give_up() const;
  void report(Index boxes) const;
  // No splitting can prove the present level.
  void block_level(RefineStatus obstacle) { floor_ = level_, obstacle_ = obstacle; }

  const RefineOptions& options_;
  double lower_, upper_, level_ = 0;

 private:
  using Clock = std::chrono::steady_clock;

  double aim() const;
  double next_level(double goal) const;

  const Clock::time_point start_ = Clock::now();
  double deepest_, floor_ = 0;
  bool is_stride_ = false;
  RefineStatus obstacle_ = RefineStatus::converged;
};

}  // namespace mukit
