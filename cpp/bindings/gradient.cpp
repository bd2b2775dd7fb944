#include "bindings/bindings.hpp"
#include "bounds/batch.hpp"

namespace mukit::bindings {
namespace {

py::tuple gradients(const Array<Complex>& m, const Array<Index>& table, double tolerance,
                    double m_error, int threads) {
  const Structure structure = to_structure(table);
  require(threads > 0, "there must be a thread");
  const Index count = count_matrices(m, structure);
  Array<double> upper(count), scalings({count, structure.scalings_size});
  Array<Complex> gradient({count, structure.rows, structure.cols});
  Array<std::uint8_t> status(count);
  Array<int> iterations(count);
  const BatchResults results{
      upper.mutable_data(),    nullptr, status.mutable_data(),  iterations.mutable_data(), nullptr,
      scalings.mutable_data(), nullptr, gradient.mutable_data()};
  BoundOptions options;
  options.tolerance = tolerance;
  options.lower = false;
  options.gradient = true;
  options.m_error = m_error;
  {
    const Interruptible scope;
    solve_batch(structure, m.data(), count, options, BatchKind::separate, threads, results);
  }
  return py::make_tuple(upper, status, gradient);
}

}  // namespace

void bind_gradient(py::module_& module) {
  module.def("gradients", &gradients, py::arg("m"), py::arg("table"), py::arg("tolerance"),
             py::arg("m_error"), py::arg("threads"));
}

}  // namespace mukit::bindings
