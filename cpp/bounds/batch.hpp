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
  int* iterations;
  double* scalings;
  Complex* delta;
  Complex* gradient = nullptr;
};

// With `peak_only` a matrix is dropped as soon as its bound is proved to lie under the largest so
// far, which starts at options.stop_below. No result depends on the number of threads.
void solve_batch(const Structure& structure, const Complex* m, Index count, BoundOptions options,
                 bool peak_only, int threads, const BatchResults& results);

}  // namespace mukit
