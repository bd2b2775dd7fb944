#include "frequency/peak.hpp"

#include "bindings/on_axis.hpp"
#include "frequency/norm.hpp"

namespace mukit::bindings {
namespace {

py::object largest_gain(const py::object& system, double tolerance) {
  return on_axis(
      system, [&](Axis& axis) { return find_largest_gain(axis, tolerance); },
      [](Gain gain) { return py::make_tuple(gain.value, gain.omega); });
}

py::tuple to_tuple(const Peak& found, Index scalings_size) {
  const Index pieces = found.pieces.size(), steps = found.history.size();
  Array<double> ends({pieces, Index{2}}), scalings({pieces, scalings_size});
  for (Index k = 0; k < pieces; ++k) {
    const Piece& piece = found.pieces[k];
    ends.mutable_at(k, 0) = piece.low, ends.mutable_at(k, 1) = piece.high;
    std::copy_n(found.scalings[piece.scalings].data(), scalings_size, scalings.mutable_data(k));
  }
  Array<double> history({steps, Index{2}});
  for (Index k = 0; k < steps; ++k) {
    history.mutable_at(k, 0) = found.history[k].omega;
    history.mutable_at(k, 1) = found.history[k].upper;
  }
  return py::make_tuple(found.upper, found.omega, found.converged, ends, scalings, history);
}

py::object peak(const py::object& system, const Array<Index>& table, double tolerance, double low,
                double high, double least_level, const Array<double>& hints,
                const py::object& on_progress) {
  const Structure structure = to_structure(table);
  PeakOptions options{
      tolerance, low, high, least_level, {hints.data(), hints.data() + hints.size()}, nullptr};
  if (!on_progress.is_none()) {
    options.on_progress = [&] {
      const py::gil_scoped_acquire gil;
      on_progress();
    };
  }
  const auto search = [&](Axis& axis) {
    require(axis.system().outputs() == structure.rows && axis.system().inputs() == structure.cols,
            "the system does not fit the blocks");
    return find_peak(axis, structure, options);
  };
  return on_axis(system, search,
                 [&](const Peak& found) { return to_tuple(found, structure.scalings_size); });
}

}  // namespace

void bind_peak(py::module_& module) {
  module.def("largest_gain", &largest_gain, py::arg("system"), py::arg("tolerance"));
  module.def("peak", &peak, py::arg("system"), py::arg("table"), py::arg("tolerance"),
             py::arg("low"), py::arg("high"), py::arg("least_level"), py::arg("hints"),
             py::arg("on_progress"));
}

}  // namespace mukit::bindings
