#include <pybind11/stl.h>

#include "bindings/systems.hpp"
#include "tuning/optimiser.hpp"
#include "tuning/trial.hpp"

namespace mukit::bindings {
namespace {

using Eigen::MatrixXd;
using Eigen::VectorXd;

VectorXd to_vector(const Array<double>& array, Index size) {
  require(array.size() == size, "a vector does not have an entry for each parameter");
  return Eigen::Map<const VectorXd>(array.data(), size);
}

// A measure keeps its Python function alive, so it must be destroyed with the GIL held.
struct HeldMeasure {
  Measure measure;
  Index rows = -1, cols = -1;  // of the response, if that matters
};

HeldMeasure peaks(const Array<Index>& table, double low, double high, std::vector<double> hints,
                  double tolerance) {
  require(0 <= low && low <= high && tolerance > 0, "malformed band or tolerance");
  const Structure structure = to_structure(table);
  return {measure_peaks(structure, {low, high, std::move(hints), tolerance}), structure.rows,
          structure.cols};
}

// `function` takes the loop's table and number of states, and gives pairs of a value and its
// gradient by that table.
HeldMeasure of_table(const py::function& function) {
  return {[function](ClosedLoop& loop) {
    const py::gil_scoped_acquire gil;
    const MatrixXd& table = loop.table();
    std::vector<Term> terms;
    for (const py::handle given : function(from_matrix(table), loop.states())) {
      const auto [value, gradient] = given.cast<std::pair<double, Columns>>();
      terms.push_back({value, loop.through_table(to_matrix(gradient, table.rows(), table.cols()))});
    }
    return terms;
  }};
}

// It knows the sizes, to guard memory.
class CheckedTrial {
 public:
  CheckedTrial(Index rows, Index cols, double speed, double top_speed)
      : rows_(rows), cols_(cols), trial_(speed, top_speed) {
    load_lapack();
  }

  void add_plant(const Columns& a, const Columns& b, const Columns& c, const Columns& d,
                 double dt) {
    StateSpace plant = to_state_space(a, b, c, d, dt);
    outputs_ = plant.outputs() - cols_, inputs_ = plant.inputs() - rows_;
    require(outputs_ >= 0 && inputs_ >= 0, "the plant does not fit the controller");
    trial_.add_plant(std::move(plant));
  }

  void add_measure(const HeldMeasure& held, double limit, bool is_cost) {
    require(outputs_ >= 0 && (held.rows < 0 || (held.rows == outputs_ && held.cols == inputs_)),
            "the measure does not fit the plant");
    trial_.add_measure(held.measure, limit, is_cost);
  }

  std::optional<Rows> evaluate(const Columns& gain, const Array<double>& jacobian) const {
    const MatrixXd table = to_matrix(gain, rows_, cols_);
    require(jacobian.ndim() == 3 && jacobian.shape(1) == rows_ && jacobian.shape(2) == cols_,
            "the jacobian does not fit the controller");
    const Eigen::Map<const MatrixXd> columns(jacobian.data(), table.size(), jacobian.shape(0));
    const Interruptible scope;
    return trial_.evaluate(table, columns);
  }

 private:
  Index rows_, cols_, outputs_ = -1, inputs_ = -1;
  Trial trial_;
};

py::list to_pairs(const std::vector<Row>& rows) {
  py::list pairs;
  for (const Row& row : rows) pairs.append(py::make_tuple(row.value, from_vector(row.gradient)));
  return pairs;
}

py::tuple optimum(const py::function& rows, const py::function& scale,
                  const py::function& may_go_on, const Array<double>& start,
                  const Array<double>& low, const Array<double>& high, double tolerance,
                  double target, double rival, double least_size, Index iterations, bool tests) {
  load_lapack();
  const Index n = start.size();
  const auto rows_at = [&](const VectorXd& x) -> std::optional<Rows> {
    const py::object given = rows(from_vector(x));
    if (given.is_none()) return {};
    Rows found = given.cast<const Rows&>();
    require(!found.costs.empty(), "there is no cost");
    for (const auto kind : {&found.costs, &found.constraints}) {
      for (const Row& row : *kind) require(row.gradient.size() == n, "a gradient does not fit");
    }
    require(found.barrier.gradient.size() == n || !found.barrier.gradient.size(),
            "a gradient does not fit");
    return found;
  };
  const Problem problem{
      rows_at,
      [&](const VectorXd& x) { return to_vector(scale(from_vector(x)).cast<Array<double>>(), n); },
      [&] { return may_go_on().cast<bool>(); }, to_vector(low, n), to_vector(high, n)};
  const Optimum found = minimise(problem, to_vector(start, n),
                                 {tolerance, target, rival, least_size, iterations, tests});
  return py::make_tuple(from_vector(found.x), found.cost, from_vector(found.last), found.last_cost,
                        static_cast<int>(found.outcome), found.iterations, found.evaluations);
}

}  // namespace

void bind_tuning(py::module_& module) {
  using py::arg;
  py::class_<HeldMeasure>(module, "Measure", py::module_local())
      .def_static("peaks", &peaks, arg("table"), arg("low"), arg("high"), arg("hints"),
                  arg("tolerance"))
      .def_static(
          "region",
          [](double decay, double damping, double fastest) {
            return HeldMeasure{measure_region(decay, damping, fastest)};
          },
          arg("decay"), arg("damping"), arg("fastest"))
      .def_static("growth", [] { return HeldMeasure{measure_growth()}; })
      .def_static(
          "instability", [](double margin) { return HeldMeasure{measure_instability(margin)}; },
          arg("margin"))
      .def_static("of_table", &of_table, arg("function"));
  py::class_<Rows>(module, "Rows", py::module_local())
      .def(py::init())
      .def(
          "add_cost",
          [](Rows& rows, double value, const Array<double>& gradient) {
            rows.costs.push_back({value, to_vector(gradient, gradient.size())});
          },
          arg("value"), arg("gradient"))
      .def_property_readonly("costs", [](const Rows& rows) { return to_pairs(rows.costs); })
      .def_property_readonly("constraints",
                             [](const Rows& rows) { return to_pairs(rows.constraints); })
      .def_property_readonly(
          "barrier", [](const Rows& rows) { return to_pairs({rows.barrier})[0].cast<py::tuple>(); })
      .def_property_readonly("cost", [](const Rows& rows) { return largest(rows.costs); })
      .def_property_readonly("worst", [](const Rows& rows) { return largest(rows.constraints); });
  py::class_<CheckedTrial>(module, "Trial", py::module_local())
      .def(py::init<Index, Index, double, double>(), arg("rows"), arg("cols"), arg("speed"),
           arg("top_speed"))
      .def("add_plant", &CheckedTrial::add_plant, arg("a"), arg("b"), arg("c"), arg("d"), arg("dt"))
      .def("add_measure", &CheckedTrial::add_measure, arg("measure"), arg("limit"), arg("is_cost"))
      .def("evaluate", &CheckedTrial::evaluate, arg("gain"), arg("jacobian"));
  module.def("minimise", &optimum, arg("rows"), arg("scale"), arg("may_go_on"), arg("start"),
             arg("low"), arg("high"), arg("tolerance"), arg("target"), arg("rival"),
             arg("least_size"), arg("iterations"), arg("tests"));
}

}  // namespace mukit::bindings
