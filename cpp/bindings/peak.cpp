#include "frequency/peak.hpp"

#include "bindings/on_axis.hpp"
#include "frequency/level_sets.hpp"
#include "frequency/norm.hpp"

namespace mukit::bindings {
namespace {

py::object largest_gain(const py::object& system, double tolerance) {
  return on_axis(
      system, [&](Axis& axis) { return find_largest_gain(axis, tolerance); },
      [](Gain gain) {
        return py::make_tuple(gain.value, gain.omega, static_cast<int>(gain.status));
      });
}

std::unique_ptr<Modes> decompose(const Columns& a, const Columns& b, const Columns& c,
                                 const Columns& d, double dt) {
  load_lapack();
  StateSpace system = to_state_space(a, b, c, d, dt);
  const Interruptible scope;
  return std::make_unique<Modes>(std::move(system));
}

// The ends of each segment, and its scalings at both.
std::pair<Array<double>, Array<double>> to_arrays(const std::vector<Segment>& segments,
                                                  Index size) {
  const Index count = segments.size();
  Array<double> ends({count, Index{2}}), scalings({count, Index{2}, size});
  for (Index k = 0; k < count; ++k) {
    ends.mutable_at(k, 0) = segments[k].low, ends.mutable_at(k, 1) = segments[k].high;
    std::copy_n(segments[k].start.data(), size, scalings.mutable_data(k, 0));
    std::copy_n(segments[k].end.data(), size, scalings.mutable_data(k, 1));
  }
  return {ends, scalings};
}

py::tuple to_tuple(const Peak& found, Index scalings_size) {
  const auto [ends, scalings] = to_arrays(found.segments, scalings_size);
  Array<double> history({Index(found.history.size()), Index{2}});
  for (Index k = 0; k < history.shape(0); ++k) {
    history.mutable_at(k, 0) = found.history[k].omega;
    history.mutable_at(k, 1) = found.history[k].upper;
  }
  return py::make_tuple(found.upper, found.omega, static_cast<int>(found.status), found.fault, ends,
                        scalings, history);
}

py::object peak(Modes& modes, const py::object& proposer, const Array<Index>& table,
                double tolerance, double low, double high, double least_level,
                const Array<double>& hints, int threads, const py::object& on_progress) {
  const Structure structure = to_structure(table);
  require_fit(modes.system(), structure);
  require(threads > 0, "there must be a thread");
  const std::vector<double> first(hints.data(), hints.data() + hints.size());
  const PeakOptions options{
      tolerance, low, high, least_level, first, threads, to_reporter(on_progress)};
  const auto convert = [&](const Peak& found) { return to_tuple(found, structure.scalings_size); };
  if (proposer.is_none()) {
    return unless_pole([&] { return find_peak(modes, structure, options); }, convert);
  }
  const auto search = [&](Axis& axis) {
    return find_peak(modes, structure, options, propose_by_level_sets(axis, structure, options));
  };
  return on_axis(proposer, search, convert);
}

py::object constant_cover(Modes& modes, const Array<Index>& table, double level,
                          const Array<double>& ends, const Array<double>& scalings,
                          Index most_claims) {
  const Structure structure = to_structure(table);
  require_fit(modes.system(), structure);
  const Index size = structure.scalings_size, count = ends.size() / 2;
  require(modes.is_valid() && scalings.size() == 2 * count * size, "the segments do not fit");
  std::vector<Segment> segments;
  for (Index k = 0; k < count; ++k) {
    const double *at = ends.data() + 2 * k, *both = scalings.data() + 2 * k * size;
    segments.push_back({at[0], at[1], {both, both + size}, {both + size, both + 2 * size}});
  }
  ConstantParts found;
  {
    const Interruptible scope;
    modes.refine_fully();
    Prover prover(modes, structure);
    found = prove_constant_parts(modes, prover, segments, level, nullptr, most_claims);
  }
  if (!found.is_whole) return py::none();
  return py::cast(to_arrays(found.proved, size));
}

}  // namespace

void bind_peak(py::module_& module) {
  py::class_<Modes>(module, "Modes", py::module_local())
      .def(py::init(&decompose), py::arg("a"), py::arg("b"), py::arg("c"), py::arg("d"),
           py::arg("dt"));
  module.def("largest_gain", &largest_gain, py::arg("system"), py::arg("tolerance"));
  module.def("peak", &peak, py::arg("modes"), py::arg("proposer"), py::arg("table"),
             py::arg("tolerance"), py::arg("low"), py::arg("high"), py::arg("least_level"),
             py::arg("hints"), py::arg("threads"), py::arg("on_progress"));
  module.def("constant_cover", &constant_cover, py::arg("modes"), py::arg("table"),
             py::arg("level"), py::arg("ends"), py::arg("scalings"), py::arg("most_claims"));
}

}  // namespace mukit::bindings
