// Both bounds of any number of matrices, on several threads.
#pragma once

#include "bounds/options.hpp"
#include "bounds/status.hpp"
#include "bounds/structure.hpp"

namespace mukit {

// Arrays with one entry, or one packed row, for each matrix. `lower`, `delta` and `gradient` are
// only touched if the options ask for them.
struct BatchResults {
  double* upper;
  double* lower;
  std::uint8_t* status;  // of BoundStatus
  int *iterations, *halvings;
  double* scalings;
  Complex* delta;
  Complex* gradient = nullptr;
};

enum class BatchKind {
  separate,
  // A matrix is dropped as soon as its bound is proved to lie under the largest so far, which
  // starts at options.stop_below.
  peak_only,
  // The matrices lie along a curve, and start from each other as in continuation.hpp.
  sweep,
};

// No result depends on the number of threads.
void solve_batch(const Structure& structure, const Complex* m, Index count, BoundOptions options,
                 BatchKind kind, int threads, const BatchResults& results);

}  // namespace mukit
