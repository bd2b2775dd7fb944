#include <Eigen/Core>

#include "bindings/bindings.hpp"
#include "linalg/lanes.hpp"

PYBIND11_MODULE(MUKIT_MODULE, module) {
  module.attr("instruction_set") = MUKIT_VARIANT;
  module.attr("lanes") = mukit::kLanes;
  module.attr("eigen_version") =
      pybind11::str("{}.{}.{}")
          .format(EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION);
  mukit::bindings::bind_bounds(module);
  mukit::bindings::bind_gradient(module);
  mukit::bindings::bind_scalings(module);
  mukit::bindings::bind_frequency(module);
  mukit::bindings::bind_refine(module);
  mukit::bindings::bind_peak(module);
}
