#include "bindings/bindings.hpp"
#include "refine/branch_and_bound.hpp"

namespace mukit::bindings {
namespace {

template <class T>
Array<T> to_flat_array(const std::vector<T>& values) {
  return Array<T>(values.size(), values.data());
}

py::tuple refine_matrix(const Array<Complex>& m, const Array<Index>& table, double lower,
                        double upper, double gap, double seconds, Index most_boxes, int threads,
                        const py::object& report) {
  const Structure structure = to_structure(table);
  require(m.ndim() == 2 && m.shape(0) == structure.rows && m.shape(1) == structure.cols,
          "the matrix does not fit the blocks");
  require(threads > 0 && !structure.is_skewed(), "there must be a thread, and no fixed block");
  RefineOptions options{gap, seconds, most_boxes, threads, nullptr};
  if (!report.is_none()) {
    options.report = [&](Index count) {
      const py::gil_scoped_acquire gil;
      report(count);
    };
  }
  Refinement result;
  {
    const Interruptible scope;
    result = refine(structure, m.data(), lower, upper, options);
  }
  return py::make_tuple(result.lower, result.upper, static_cast<int>(result.status),
                        result.examined, to_flat_array(result.delta), to_flat_array(result.ranges),
                        to_flat_array(result.scalings));
}

}  // namespace

void bind_refine(py::module_& module) {
  module.def("refine", &refine_matrix, py::arg("m"), py::arg("table"), py::arg("lower"),
             py::arg("upper"), py::arg("gap"), py::arg("seconds"), py::arg("most_boxes"),
             py::arg("threads"), py::arg("report"));
}

}  // namespace mukit::bindings
