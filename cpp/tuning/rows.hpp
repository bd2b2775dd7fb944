// What the optimiser learns about one point.
#pragma once

#include <Eigen/Core>
#include <algorithm>
#include <vector>

#include "linalg/types.hpp"

namespace mukit {

// One smooth piece of a maximum.
struct Row {
  double value;
  Eigen::VectorXd gradient;
};

// Their number and order may change from point to point.
struct Rows {
  // The cost is the largest of these.
  std::vector<Row> costs;
  // Each must stay under 1.
  std::vector<Row> constraints;
  // Rises without bound, as a logarithm, towards the points that have no rows. May be left empty.
  Row barrier{0, {}};
};

// The place of the largest row, of which there must be one.
inline std::size_t top_of(const std::vector<Row>& rows) {
  const auto is_lower = [](const Row& a, const Row& b) { return a.value < b.value; };
  return std::max_element(rows.begin(), rows.end(), is_lower) - rows.begin();
}

inline double largest(const std::vector<Row>& rows) {
  return rows.empty() ? -kInfinity : rows[top_of(rows)].value;
}

}  // namespace mukit
