// What the binding files share. Python has checked the user's input before it arrives here.
#pragma once

#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <chrono>
#include <cstring>
#include <functional>
#include <stdexcept>
#include <vector>

#include "bounds/structure.hpp"
#include "linalg/lapack.hpp"
#include "runtime/parallel.hpp"

namespace mukit::bindings {

namespace py = pybind11;

template <class T>
using Array = py::array_t<T, py::array::c_style | py::array::forcecast>;

struct TimeUp : std::runtime_error {
  TimeUp() : std::runtime_error("the time limit has passed") {}
};

inline double now_in_seconds() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

// After this time, the calls of this Python thread end in TimeUp.
inline thread_local double deadline = kInfinity;

// Releases the GIL, and lets Ctrl-C and the deadline through at every checkpoint.
class Interruptible {
  static void poll() {
    if (now_in_seconds() > deadline) throw TimeUp();
    const py::gil_scoped_acquire gil;
    if (PyErr_CheckSignals() != 0) throw py::error_already_set();
  }

  py::gil_scoped_release release_;
  InterruptScope scope_{&poll};
};

// Guards memory against a fault in the Python layer.
inline void require(bool condition, const char* what) {
  if (!condition) throw std::invalid_argument(what);
}

// SciPy exports its LAPACK for extensions to use.
inline void load_lapack() {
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

// From rows of (kind, rows of M, columns of M, fixed, repeats of a full block).
inline Structure to_structure(const Array<Index>& table) {
  require(table.ndim() == 2 && table.shape(0) > 0 && table.shape(1) == 5, "malformed block table");
  std::vector<Block> blocks;
  for (Index k = 0; k < table.shape(0); ++k) {
    const Index* row = table.data(k);
    blocks.push_back({static_cast<BlockKind>(row[0]), row[1], row[2], row[3] != 0, row[4]});
  }
  Structure structure(std::move(blocks));
  // The import is slow, and most small structures never need it.
  if (!structure.is_small() || structure.largest_order() > 1) load_lapack();
  return structure;
}

inline void require_fit(const Array<Complex>& m, const Structure& structure) {
  require(m.ndim() == 2 && m.shape(0) == structure.rows && m.shape(1) == structure.cols,
          "the matrix does not fit the blocks");
}

// For anything with `outputs` and `inputs`.
template <class System>
void require_fit(const System& system, const Structure& structure) {
  require(system.outputs() == structure.rows && system.inputs() == structure.cols,
          "the system does not fit the blocks");
}

// A copy of a std::vector or of an Eigen vector.
template <class Vector>
auto from_vector(const Vector& x) {
  return Array<typename Vector::value_type>(x.size(), x.data());
}

inline Reporter to_reporter(const py::object& report) {
  if (report.is_none()) return nullptr;
  return [&report](Index count, double lower, double upper) {
    const py::gil_scoped_acquire gil;
    report(count, lower, upper);
  };
}

void bind_bounds(py::module_& module);
void bind_frequency(py::module_& module);
void bind_refine(py::module_& module);
void bind_peak(py::module_& module);
void bind_maxima(py::module_& module);
void bind_tuning(py::module_& module);

}  // namespace mukit::bindings
