#include "bindings/bindings.hpp"
#include "bounds/batch.hpp"
#include "bounds/continuation.hpp"

namespace mukit::bindings {
namespace {

py::tuple bounds(const Array<Complex>& m, const Array<Index>& table, double tolerance,
                 bool bisection, bool lower, double stop_below, bool peak_only, int threads,
                 bool is_sweep) {
  const Structure structure = to_structure(table);
  require(threads > 0, "there must be a thread");
  const Index count = count_matrices(m, structure);
  Array<double> upper_bounds(count), lower_bounds(count);
  std::fill_n(lower_bounds.mutable_data(), count, 0.0);
  Array<double> scalings({count, structure.scalings_size});
  Array<Complex> delta({count, lower ? structure.delta_size : 0});
  Array<std::uint8_t> status(count);
  Array<int> iterations(count), halvings(count);
  std::fill_n(halvings.mutable_data(), count, 0);
  const BatchResults results{upper_bounds.mutable_data(), lower_bounds.mutable_data(),
                             status.mutable_data(),       iterations.mutable_data(),
                             halvings.mutable_data(),     scalings.mutable_data(),
                             delta.mutable_data()};
  const BatchKind kind = peak_only  ? BatchKind::peak_only
                         : is_sweep ? BatchKind::sweep
                                    : BatchKind::separate;
  {
    const Interruptible scope;
    solve_batch(structure, m.data(), count, {tolerance, bisection, lower, stop_below}, kind,
                threads, results);
  }
  return py::make_tuple(upper_bounds, status, iterations, scalings, lower_bounds, delta, halvings);
}

}  // namespace

void bind_bounds(py::module_& module) {
  module.def("bounds", &bounds, py::arg("m"), py::arg("table"), py::arg("tolerance"),
             py::arg("bisection"), py::arg("lower"), py::arg("stop_below"), py::arg("peak_only"),
             py::arg("threads"), py::arg("is_sweep") = false);
  module.attr("run_length") = kRunLength;
}

}  // namespace mukit::bindings
