#include "bindings/on_axis.hpp"
#include "refine/matrix_search.hpp"
#include "refine/system_search.hpp"

namespace mukit::bindings {
namespace {

py::tuple refined_matrix(const Array<Complex>& m, const Array<Index>& table, double lower,
                         double upper, double gap, double seconds, Index most_boxes, int threads,
                         const py::object& report) {
  const Structure structure = to_structure(table);
  require_fit(m, structure);
  require(threads > 0 && !structure.is_skewed(), "there must be a thread, and no fixed block");
  const RefineOptions options{gap, seconds, most_boxes, threads, to_reporter(report)};
  RefinedMatrix found;
  {
    const Interruptible scope;
    found = refine_matrix(structure, m.data(), lower, upper, options);
  }
  return py::make_tuple(found.lower, found.upper, static_cast<int>(found.status), found.examined,
                        from_vector(found.delta), from_vector(found.ranges),
                        from_vector(found.scalings));
}

py::object refined_system(const py::object& system, Modes& modes, const Array<Index>& table,
                          double low, double high, double lower, double upper, double omega,
                          double gap, double enough, double seconds, Index most_boxes,
                          const py::object& attain, const py::object& report) {
  const Structure structure = to_structure(table);
  require_fit(modes.system(), structure);
  const auto is_fixed = [](const Block& b) { return b.fixed; };
  require(std::is_partitioned(structure.blocks.begin(), structure.blocks.end(), is_fixed) &&
              !structure.blocks.back().fixed,
          "fixed blocks must come first, and some block must scale");
  const RefineOptions options{gap, seconds, most_boxes, 1, to_reporter(report), enough};
  const Attain offer = [&](double at, const std::vector<Complex>& delta, double bound) {
    const py::gil_scoped_acquire gil;
    return attain(at, from_vector(delta), bound).cast<double>();
  };
  const auto search = [&](Axis& axis) {
    require_fit(axis.system(), structure);
    const Stretch band{low, std::min(high, axis.top())};
    require(0 <= band.low && band.low < band.high, "the band is empty");
    modes.refine_fully();
    require(modes.is_valid(), "the system has no modal form");
    return refine_system(axis, modes, structure, band, lower, upper, omega, options, offer);
  };
  return on_axis(system, search, [](const RefinedSystem& found) {
    return py::make_tuple(found.upper, static_cast<int>(found.status), from_vector(found.ranges),
                          from_vector(found.scalings), from_vector(found.bands));
  });
}

}  // namespace

void bind_refine(py::module_& module) {
  module.def("refine_matrix", &refined_matrix, py::arg("m"), py::arg("table"), py::arg("lower"),
             py::arg("upper"), py::arg("gap"), py::arg("seconds"), py::arg("most_boxes"),
             py::arg("threads"), py::arg("report"));
  module.def("refine_system", &refined_system, py::arg("system"), py::arg("modes"),
             py::arg("table"), py::arg("low"), py::arg("high"), py::arg("lower"), py::arg("upper"),
             py::arg("omega"), py::arg("gap"), py::arg("enough"), py::arg("seconds"),
             py::arg("most_boxes"), py::arg("attain"), py::arg("report"));
}

}  // namespace mukit::bindings
