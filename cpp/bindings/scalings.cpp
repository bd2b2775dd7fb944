#include "bindings/bindings.hpp"
#include "bounds/certificate.hpp"

namespace mukit::bindings {
namespace {

// The bound that scalings found elsewhere prove: `bound`, raised as far as needed, or infinity.
double prove_scalings(const Array<Complex>& m, const Array<Index>& table,
                      const Array<double>& scalings, double bound) {
  const Structure structure = to_structure(table);
  require(m.ndim() == 2 && m.shape(0) == structure.rows && m.shape(1) == structure.cols,
          "the matrix does not fit the blocks");
  require(scalings.size() == structure.scalings_size, "the scalings do not fit the blocks");
  Claim claim{m.data(), scalings.data(), bound};
  const Interruptible scope;
  Certifier(structure).prove(&claim, 1, true);
  return claim.bound;
}

}  // namespace

void bind_scalings(py::module_& module) {
  module.def("prove_scalings", &prove_scalings, py::arg("m"), py::arg("table"), py::arg("scalings"),
             py::arg("bound"));
}

}  // namespace mukit::bindings
