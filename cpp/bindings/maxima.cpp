#include "tuning/maxima.hpp"

#include <pybind11/stl.h>

#include "bindings/on_axis.hpp"

namespace mukit::bindings {
namespace {

// A list of (value, [(omega, gradient), ...]), or the frequency of a pole.
py::object maxima(const FrequencyResponse& response, const std::vector<Complex>& poles, double dt,
                  const Array<Index>& table, double low, double high, std::vector<double> hints,
                  double tolerance) {
  load_lapack();
  const Structure structure = to_structure(table);
  require_fit(response, structure);
  require(0 <= low && low <= high && tolerance > 0, "malformed band or tolerance");
  MaximaSearch search(structure, {low, high, std::move(hints), tolerance});
  FrequencyResponse::Evaluator evaluator(response);
  const auto respond = [&](const double* omega, Index count, Complex* m) {
    evaluator.evaluate(omega, count, m);
  };
  const auto to_list = [](const std::vector<Maximum>& found) {
    py::list all;
    for (const Maximum& top : found) {
      py::list parts;
      for (const auto& part : top.parts) {
        parts.append(py::make_tuple(part.omega, from_matrix(part.gradient)));
      }
      all.append(py::make_tuple(top.value, parts));
    }
    return all;
  };
  return unless_pole([&] { return search.run(PoleLayout(poles, dt), respond); }, to_list);
}

py::tuple spikes(const py::function& response, const std::vector<double>& omega,
                 const Array<Complex>& known, double least) {
  load_lapack();
  const auto to_matrices = [](const Array<Complex>& m) {
    require(m.ndim() == 3 && m.shape(1) == m.shape(2), "the responses are not square");
    std::vector<Eigen::MatrixXcd> all;
    // A transpose has the same eigenvalues.
    for (Index k = 0; k < m.shape(0); ++k) {
      all.emplace_back(Eigen::Map<const Eigen::MatrixXcd>(m.data(k), m.shape(1), m.shape(1)));
    }
    return all;
  };
  const std::vector<Eigen::MatrixXcd> matrices = to_matrices(known);
  require(matrices.size() == omega.size(), "each frequency needs its response");
  const auto at = [&](double w) {
    return to_matrices(response(Array<double>(1, &w)).cast<Array<Complex>>()).at(0);
  };
  const std::vector<Spike> found = find_spikes(at, omega, matrices, least);
  Array<double> places(found.size());
  Array<Complex> values(found.size());
  for (std::size_t k = 0; k < found.size(); ++k) {
    places.mutable_at(k) = found[k].omega, values.mutable_at(k) = found[k].value;
  }
  return py::make_tuple(places, values);
}

}  // namespace

void bind_maxima(py::module_& module) {
  using py::arg;
  module.def("maxima", &maxima, arg("response"), arg("poles"), arg("dt"), arg("table"), arg("low"),
             arg("high"), arg("hints"), arg("tolerance"));
  module.def("spikes", &spikes, arg("response"), arg("omega"), arg("known"), arg("least"));
}

}  // namespace mukit::bindings
