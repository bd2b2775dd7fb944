#include <Eigen/Core>
#include <utility>

#include "bindings/bindings.hpp"
#include "linalg/lanes.hpp"

namespace {

// Takes and returns the seconds that are left.
double set_deadline(double seconds) {
  const double now = mukit::bindings::now_in_seconds();
  return std::exchange(mukit::bindings::deadline, now + seconds) - now;
}

}  // namespace

PYBIND11_MODULE(MUKIT_MODULE, module) {
  module.attr("instruction_set") = MUKIT_VARIANT;
  module.attr("lanes") = mukit::kLanes;
  module.attr("small_size") = mukit::Structure::kSmallSize;
  module.attr("small_variables") = mukit::Structure::kSmallScalings;
  module.attr("eigen_version") =
      pybind11::str("{}.{}.{}")
          .format(EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION);
  pybind11::register_local_exception<mukit::bindings::TimeUp>(module, "TimeUp");
  module.def("set_deadline", &set_deadline, pybind11::arg("seconds"));
  mukit::lapack::require = [] {
    const pybind11::gil_scoped_acquire gil;
    mukit::bindings::load_lapack();
  };
  mukit::bindings::bind_bounds(module);
  mukit::bindings::bind_frequency(module);
  mukit::bindings::bind_refine(module);
  mukit::bindings::bind_peak(module);
  mukit::bindings::bind_maxima(module);
  mukit::bindings::bind_tuning(module);
}
