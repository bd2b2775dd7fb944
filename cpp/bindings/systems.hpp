// Systems from Python.
#pragma once

#include <algorithm>

#include "bindings/bindings.hpp"
#include "frequency/state_space.hpp"

namespace mukit::bindings {

using Columns = py::array_t<double, py::array::f_style | py::array::forcecast>;

inline Eigen::MatrixXd to_matrix(const Columns& array, Index rows, Index cols) {
  require(array.ndim() == 2 && array.shape(0) == rows && array.shape(1) == cols,
          "the matrices of the system do not fit");
  Eigen::MatrixXd matrix(rows, cols);
  std::copy_n(array.data(), array.size(), matrix.data());
  return matrix;
}

template <class Plain>
auto from_matrix(const Plain& m) {
  return py::array_t<typename Plain::Scalar, py::array::f_style>({m.rows(), m.cols()}, m.data());
}

inline StateSpace to_state_space(const Columns& a, const Columns& b, const Columns& c,
                                 const Columns& d, double dt) {
  const Index n = a.shape(0), p = d.shape(0), q = d.shape(1);
  return {to_matrix(a, n, n), to_matrix(b, n, q), to_matrix(c, p, n), to_matrix(d, p, q), dt};
}

}  // namespace mukit::bindings
