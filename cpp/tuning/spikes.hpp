// The frequencies at which an eigenvalue of a square response is real. Real μ has spikes there.
#pragma once

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "linalg/types.hpp"

namespace mukit {

struct Spike {
  double omega;
  Complex value;
};

// Each eigenvalue is followed between neighbours of the rising, finite `omega`, at which the
// response is `known`, if it changes sides there and exceeds `least` in size at either.
std::vector<Spike> find_spikes(const std::function<Eigen::MatrixXcd(double)>& response,
                               const std::vector<double>& omega,
                               const std::vector<Eigen::MatrixXcd>& known, double least);

// The gradient by m of the size of its real eigenvalue `value`, while ω moves to keep that real.
// `rate` is dm/dω.
Eigen::MatrixXcd spike_gradient(const Eigen::MatrixXcd& m, const Eigen::MatrixXcd& rate,
                                Complex value);

}  // namespace mukit
