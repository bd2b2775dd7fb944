// The searches for scalings, behind one interface. There are two interior-point methods:
//
//   in lanes   lane_search → interior_point, resumption → iterate → frame, pencil, held_level
//   dense      dense_search → central_path → newton_system → dense_pencil
//
// compressed_search and eigenvector_search are short cuts in front of the dense one.
#pragma once

#include <memory>
#include <vector>

#include "bounds/options.hpp"
#include "bounds/subproblem.hpp"

namespace mukit {

class ScalingSearch {
 public:
  virtual ~ScalingSearch() = default;

  // Sets each subproblem's upper bound, scalings and status, and with `options.keep_dual` its dual
  // solution. The result for one does not depend on the others.
  virtual void solve(const std::vector<Subproblem*>& problems, const BoundOptions& options) = 0;
};

// For few scalings and a small M, with one matrix in each lane. It takes no repeated full block.
std::unique_ptr<ScalingSearch> make_lane_search(const Structure& structure);
// For any structure, one matrix at a time, through BLAS.
std::unique_ptr<ScalingSearch> make_dense_search(const Structure& structure);
// For one repeated scalar, by its eigenvectors where those serve, and else by the dense search.
std::unique_ptr<ScalingSearch> make_eigenvector_search(const Structure& structure);
// For large full blocks, by the dense search on subspaces of them.
std::unique_ptr<ScalingSearch> make_compressed_search(const Structure& structure);
bool is_worth_compressing(const Structure& structure);

}  // namespace mukit
