// Runs a search along the frequency axis of a system from Python.
#pragma once

#include "bindings/systems.hpp"
#include "frequency/axis.hpp"

namespace mukit::bindings {

inline StateSpace realisation_of(const py::object& system, const char* which) {
  const py::object realisation = system.attr(which);
  const auto matrix = [&](const char* name) { return realisation.attr(name).cast<Columns>(); };
  return to_state_space(matrix("a"), matrix("b"), matrix("c"), matrix("d"),
                        system.attr("dt").cast<double>());
}

// Runs search() without the GIL and converts its result, or gives the frequency of a pole.
template <class Search, class Convert>
py::object unless_pole(Search search, Convert convert) {
  try {
    return convert([&] {
      const Interruptible scope;
      return search();
    }());
  } catch (const PoleOnAxis& pole) {
    return py::float_(pole.omega);
  }
}

// The same for search(axis).
template <class Search, class Convert>
py::object on_axis(const py::object& system, Search search, Convert convert) {
  load_lapack();
  const StateSpace matrices = realisation_of(system, "working");
  const auto separated = [&] {
    const py::gil_scoped_acquire gil;
    return realisation_of(system, "separated");
  };
  const py::object core = system.attr("core");
  const auto& response = core.cast<const FrequencyResponse&>();
  const auto given = system.attr("poles").cast<Array<Complex>>();
  const std::vector<Complex> poles(given.data(), given.data() + given.size());
  const auto along_axis = [&] {
    Axis axis(matrices, response, poles, separated);
    return search(axis);
  };
  return unless_pole(along_axis, convert);
}

}  // namespace mukit::bindings
