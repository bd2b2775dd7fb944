#include "frequency/peak.hpp"

#include <cstring>

#include "bindings/systems.hpp"
#include "frequency/norm.hpp"
#include "linalg/lapack.hpp"

namespace mukit::bindings {
namespace {

// SciPy exports its LAPACK for extensions to use.
void load_lapack() {
  static bool loaded = false;  // guarded by the GIL
  if (loaded) return;
  const py::dict routines;
  for (const char* name : {"scipy.linalg.cython_blas", "scipy.linalg.cython_lapack"}) {
    routines.attr("update")(py::module_::import(name).attr("__pyx_capi__"));
  }
  if (loaded) return;  // The import lets other threads run.
  lapack::load([&](const char* name) {
    const auto routine = routines[name].cast<py::capsule>();
    require(std::strstr(routine.name(), " int *"), "mukit needs a SciPy with 32-bit LAPACK");
    return routine.get_pointer();
  });
  loaded = true;
}

// Runs search(axis) without the GIL and converts its result, or gives the frequency of a pole.
template <class Search, class Convert>
py::object on_axis(const py::object& system, Search search, Convert convert) {
  load_lapack();
  const auto matrix = [&](const char* name) { return system.attr(name).cast<Columns>(); };
  const StateSpace matrices = to_state_space(matrix("a"), matrix("b"), matrix("c"), matrix("d"),
                                             system.attr("dt").cast<double>());
  const py::object core = system.attr("core");
  const auto& response = core.cast<const FrequencyResponse&>();
  const auto given = system.attr("poles").cast<Array<Complex>>();
  const std::vector<Complex> poles(given.data(), given.data() + given.size());
  try {
    return convert([&] {
      const Interruptible scope;
      Axis axis(matrices, response, poles);
      return search(axis);
    }());
  } catch (const PoleOnAxis& pole) {
    return py::float_(pole.omega);
  }
}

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
  Array<double> history({steps, Index{4}});
  for (Index k = 0; k < steps; ++k) {
    const PeakStep& step = found.history[k];
    const double row[] = {step.omega, step.upper, step.level, 1.0 * step.interpolated};
    std::copy_n(row, 4, history.mutable_data(k));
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
