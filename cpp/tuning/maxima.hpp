// The local maxima over frequency of μ's upper bound, with their gradients.
//
// The search is local, so its values are estimates from below. A maximum moves when the system
// changes, and so its gradient is that of the bound only where this has no slope in ω. A kink and a
// spike need help to have none.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <optional>
#include <vector>

#include "bounds/bound_solver.hpp"
#include "frequency/climb.hpp"
#include "linalg/singular_value.hpp"
#include "tuning/spikes.hpp"

namespace mukit {

// Writes a row-major M for each frequency.
using Responses = std::function<void(const double* omega, Index count, Complex* m)>;

// d value = Σ Re trace(gradientᴴ·dM(omega)) over the parts. The top is at the first.
struct Maximum {
  struct Part {
    double omega;
    Eigen::MatrixXcd gradient;
  };
  double value;
  std::vector<Part> parts;
};

struct MaximaOptions {
  double low = 0, high = kInfinity;  // the band
  std::vector<double> hints;         // more frequencies to look at
  double tolerance = 1e-6;           // relative, on the values
};

// The workspace of one thread.
class MaximaSearch {
 public:
  MaximaSearch(Structure structure, MaximaOptions options);

  // Throws PoleOnAxis where the response is not finite.
  std::vector<Maximum> run(const PoleLayout& axis, const Responses& responses);

 private:
  std::vector<double> grid() const;
  const Complex* respond(const std::vector<double>& omega);
  std::vector<double> bounds(const Complex* m, Index count, double tolerance,
                             Complex* gradients = nullptr);
  void halve_gaps(std::vector<double>& omega, std::vector<double>& values);
  Sample sample(double omega);
  std::pair<Eigen::MatrixXcd, Eigen::MatrixXcd> with_derivative(double omega);
  Top top_near(const std::vector<double>& omega, const std::vector<double>& values, std::size_t k);
  void add_spikes(std::vector<double>& omega, std::vector<double>& values,
                  std::vector<Maximum>& found);
  void add_singular_values(const std::vector<Top>& tops, std::vector<Maximum>& found);
  Maximum mixture(const Top& top) const;

  const Structure structure_;
  const MaximaOptions options_;
  // One full block needs the first, and any other structure the second.
  std::optional<LargestSingularValue> singular_value_;
  std::optional<BoundSolver> solver_;

  const PoleLayout* axis_ = nullptr;
  const Responses* responses_ = nullptr;
  std::vector<Complex> m_;
  std::vector<double> scalings_;
  std::vector<Maximum::Part> sampled_;
};

}  // namespace mukit
