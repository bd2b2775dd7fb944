#include "bindings/bindings.hpp"
#include "bounds/batch.hpp"

namespace mukit::bindings {
namespace {

py::tuple bounds(const Array<Complex>& m, const Array<Index>& table, double tolerance,
                 bool bisection, bool lower, double stop_below, bool peak_only, int threads) {
  const Structure structure = to_structure(table);
  require(m.ndim() == 3 && m.shape(1) == structure.rows && m.shape(2) == structure.cols,
          "the matrices do not fit the blocks");
  require(threads > 0, "there must be a thread");
  const Index count = m.shape(0), lower_count = lower ? count : 0;
  Array<double> upper_bounds(count), lower_bounds(lower_count);
  Array<double> scalings({count, structure.scalings_size});
  Array<Complex> delta({lower_count, structure.delta_size});
  Array<bool> converged(count);
  Array<int> iterations(count);
  const BatchResults results{upper_bounds.mutable_data(), lower_bounds.mutable_data(),
                             converged.mutable_data(),    iterations.mutable_data(),
                             scalings.mutable_data(),     delta.mutable_data()};
  {
    const Interruptible scope;
    solve_batch(structure, m.data(), count, {tolerance, bisection, lower, stop_below}, peak_only,
                threads, results);
  }
  return py::make_tuple(upper_bounds, converged, iterations, scalings, lower_bounds, delta);
}

}  // namespace

void bind_bounds(py::module_& module) {
  module.def("bounds", &bounds, py::arg("m"), py::arg("table"), py::arg("tolerance"),
             py::arg("bisection"), py::arg("lower"), py::arg("stop_below"), py::arg("peak_only"),
             py::arg("threads"));
}

}  // namespace mukit::bindings
