#include <memory>
#include <optional>

#include "bindings/systems.hpp"
#include "frequency/response.hpp"
#include "linalg/balancing.hpp"

namespace mukit::bindings {
namespace {

std::unique_ptr<FrequencyResponse> prepare(const Columns& a, const Columns& b, const Columns& c,
                                           const Columns& d, double dt) {
  StateSpace system = to_state_space(a, b, c, d, dt);
  const Interruptible scope;
  return std::make_unique<FrequencyResponse>(std::move(system));
}

py::object partial_fractions(Modes& modes) {
  const std::optional<PartialFractions> found = [&] {
    const Interruptible scope;
    return FrequencyResponse::fractions_of(modes);
  }();
  if (!found) return py::none();
  return py::make_tuple(from_matrix(found->sections), from_matrix(found->residues),
                        from_matrix(found->scales));
}

PartialFractions to_fractions(const py::tuple& parts, Index p, Index q) {
  const auto sections = parts[0].cast<Columns>();
  const Index count = sections.size() / PartialFractions::kRows;
  return {to_matrix(sections, PartialFractions::kRows, count),
          to_matrix(parts[1].cast<Columns>(), p * q, 2 * count),
          to_matrix(parts[2].cast<Columns>(), p, q)};
}

Array<Complex> sweep(const FrequencyResponse& response, const Array<double>& omega, int threads,
                     const py::object& parts) {
  require(omega.ndim() == 1 && threads > 0, "a sweep needs a vector and a thread");
  std::optional<PartialFractions> fractions;
  if (!parts.is_none()) fractions = to_fractions(parts, response.outputs(), response.inputs());
  const Index count = omega.shape(0);
  Array<Complex> m({count, response.outputs(), response.inputs()});
  Complex* entries = m.mutable_data();
  {
    const Interruptible scope;
    response.sweep(omega.data(), count, threads, entries, fractions ? &*fractions : nullptr);
  }
  return m;
}

Array<int> balancing(const Columns& sizes, Index movable, int sweeps, double slack) {
  const Index n = sizes.shape(0);
  require(movable <= n, "too many nodes to move");
  Eigen::MatrixXd matrix = to_matrix(sizes, n, n);
  const std::vector<int> exponents = [&] {
    const Interruptible scope;
    return balancing_exponents(std::move(matrix), movable, {sweeps, slack});
  }();
  return from_vector(exponents);
}

}  // namespace

void bind_frequency(py::module_& module) {
  module.def("balancing", &balancing, py::arg("sizes"), py::arg("movable"),
             py::arg("sweeps") = BalancingEffort{}.sweeps,
             py::arg("slack") = BalancingEffort{}.slack);
  py::class_<FrequencyResponse>(module, "FrequencyResponse", py::module_local())
      .def(py::init(&prepare), py::arg("a"), py::arg("b"), py::arg("c"), py::arg("d"),
           py::arg("dt"))
      .def("solve_work", &FrequencyResponse::solve_work)
      .def("sweep", &sweep, py::arg("omega"), py::arg("threads"), py::arg("fractions"));
  module.def("partial_fractions", &partial_fractions, py::arg("modes"));
}

}  // namespace mukit::bindings
