#include "bindings/bindings.hpp"
#include "bounds/batch.hpp"
#include "bounds/certificate.hpp"
#include "bounds/continuation.hpp"

namespace mukit::bindings {
namespace {

Index count_matrices(const Array<Complex>& m, const Structure& structure) {
  require(m.ndim() == 3 && m.shape(1) == structure.rows && m.shape(2) == structure.cols,
          "the matrices do not fit the blocks");
  return m.shape(0);
}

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

// The bound that scalings found elsewhere prove: `bound`, raised as far as needed, or infinity.
double prove_scalings(const Array<Complex>& m, const Array<Index>& table,
                      const Array<double>& scalings, double bound) {
  const Structure structure = to_structure(table);
  require_fit(m, structure);
  require(scalings.size() == structure.scalings_size, "the scalings do not fit the blocks");
  Claim claim{m.data(), scalings.data(), bound};
  const Interruptible scope;
  Certifier(structure).prove(&claim, 1, true);
  return claim.bound;
}

}  // namespace

void bind_bounds(py::module_& module) {
  module.def("bounds", &bounds, py::arg("m"), py::arg("table"), py::arg("tolerance"),
             py::arg("bisection"), py::arg("lower"), py::arg("stop_below"), py::arg("peak_only"),
             py::arg("threads"), py::arg("is_sweep") = false);
  module.def("gradients", &gradients, py::arg("m"), py::arg("table"), py::arg("tolerance"),
             py::arg("m_error"), py::arg("threads"));
  module.def("prove_scalings", &prove_scalings, py::arg("m"), py::arg("table"), py::arg("scalings"),
             py::arg("bound"));
  module.attr("run_length") = kRunLength;
}

}  // namespace mukit::bindings
