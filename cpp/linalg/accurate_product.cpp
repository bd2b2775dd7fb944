#include "linalg/accurate_product.hpp"

#include <algorithm>
#include <vector>

#include "linalg/compensated.hpp"
#include "linalg/dense.hpp"
#include "linalg/error_bounds.hpp"
#include "linalg/powers_of_two.hpp"

namespace mukit {
namespace {

using Eigen::MatrixXd;

// Covers every product that underflows.
constexpr double kUnderflow = 1e-300;
// Of the size of a row or column, so that the units of its slices are normal numbers.
constexpr int kLeastExponent = -900;

// m = first + second + rest, with |m| ≤ size in each row or column. There the first two are whole
// multiples of size/2^bits and size/4^bits.
struct Slices {
  Slices(const MatrixXd& m, bool by_rows, int bits)
      : first(m.rows(), m.cols()), second(first), rest(first), size(by_rows ? m.rows() : m.cols()) {
    for (Index j = 0; j < m.cols(); ++j) {
      for (Index i = 0; i < m.rows(); ++i) {
        double& most = size[by_rows ? i : j];
        most = std::max(most, std::abs(m(i, j)));
      }
    }
    for (double& x : size) {
      if (x != 0) x = shifted(1.0, std::max(exponent_of(x) + 1, kLeastExponent));
    }
    // Adding a number whose last bit is the unit rounds to that unit.
    const double coarse = shifted(1.5, 52 - bits), fine = shifted(1.5, 52 - 2 * bits);
    for (Index j = 0; j < m.cols(); ++j) {
      for (Index i = 0; i < m.rows(); ++i) {
        const double unit = size[by_rows ? i : j];
        first(i, j) = (m(i, j) + coarse * unit) - coarse * unit;
        const double left = m(i, j) - first(i, j);
        second(i, j) = (left + fine * unit) - fine * unit;
        rest(i, j) = left - second(i, j);
      }
    }
  }

  MatrixXd first, second, rest;
  std::vector<double> size;
};

}  // namespace

void AccurateMatrix::add_product(Index i, Index j, double a, double b) {
  const double term = a * b, sum = high(i, j) + term;
  const double lost = product_error(a, b, term) + sum_error(high(i, j), term, sum);
  high(i, j) = sum;
  low(i, j) += lost;
  radius(i, j) += kEpsilon * (std::abs(lost) + std::abs(low(i, j))) + kUnderflow;
}

AccurateMatrix accurate_product(const MatrixXd& left, const MatrixXd& right, const MatrixXd& tail) {
  const Index inner = left.cols();
  const int bits = (52 - exponent_of(std::max<double>(inner, 1))) / 2;
  const Slices a(left, true, bits), b(right, false, bits);
  const auto times = [](const MatrixXd& x, const MatrixXd& y) { return dense::product(x, y); };
  const MatrixXd small = times(a.first, b.rest + tail) + times(a.second, b.second + b.rest + tail) +
                         times(a.rest, right);
  AccurateMatrix sum{times(a.first, b.first), small, small};
  const MatrixXd one = times(a.first, b.second), other = times(a.second, b.first);
  // The terms of `small` add up to no more than this share of the sizes, and a.rest·tail to a
  // rounding error of that.
  const double share = inner * (2 * shifted(1.0, -2 * bits) + 2 * kEpsilon);
  const double error = error_of_sum(inner) * share;
  for (Index j = 0; j < right.cols(); ++j) {
    for (Index i = 0; i < left.rows(); ++i) {
      sum.radius(i, j) = error * a.size[i] * b.size[j] + inner * kUnderflow;
      sum.add_product(i, j, one(i, j), 1);
      sum.add_product(i, j, other(i, j), 1);
    }
  }
  return sum;
}

}  // namespace mukit
