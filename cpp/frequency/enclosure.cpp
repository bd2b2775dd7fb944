#include "frequency/enclosure.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/error_bounds.hpp"

namespace mukit {
namespace {

// Covers every product that underflows.
constexpr double kLeastResidual = 1e-300;
// The series of a mode shrinks by |f/e| a term, and is of no use once the square of that exceeds
// this. Either way gives a true bound.
constexpr double kNearSquare = 0.7;

// The least |e + f·t| for t in [−1, 1], to a few roundings of |e| + |f|.
Lanes least_modulus(const LaneEntry& e, const LaneEntry& f) {
  const Lanes unit = size_of(e) + size_of(f), one = broadcast<Lanes>(1);
  const LaneEntry a = (1.0 / unit) * e, b = (1.0 / unit) * f;
  const Lanes t = larger(smaller(-dot(a, b) / norm(b), one), -one);
  return unit * sqrt(norm(a + t * b));
}

}  // namespace

Enclosure::Enclosure(const Modes& modes, int largest_degree)
    : modes_(modes),
      n_(modes.system().states()),
      p_(modes.system().outputs()),
      q_(modes.system().inputs()),
      series_(n_, (largest_degree + 1) * q_),
      size_(n_, q_),
      rest_(n_, q_ + 1),
      c_(p_, n_),
      drive_(1, (largest_degree + 1) * q_),
      terms_(p_, (largest_degree + 1) * q_),
      error_(p_, q_) {
  for_each_entry(c_, [&](Index i, Index k) { c_(i, k) = in_every_lane(modes.form().c(i, k)); });
}

void Enclosure::compute(const Interval* intervals, int degree) {
  set_maps(intervals);
  set_chebyshev(degree);
  const std::vector<Index>& starts = modes_.starts();
  for (std::size_t k = 1; k < starts.size(); ++k) {
    for (Index i = starts[k] - 1; i >= starts[k - 1]; --i) {
      expand_state(i, starts[k - 1], starts[k], degree);
    }
  }
  add_coupling();
  collect(degree);
}

void Enclosure::evaluate(const double* omega, Index count, Complex* m) {
  for (Index first = 0; first < count; first += kLanes) {
    checkpoint();
    Interval points[kLanes];
    for (int l = 0; l < kLanes; ++l) {
      const double u = modes_.coordinate(omega[std::min(first + l, count - 1)]);
      points[l] = {u, u};
    }
    compute(points, 0);
    for (int l = 0; l < kLanes && first + l < count; ++l) {
      for_each_entry(error_, [&](Index i, Index j) { *m++ = terms_(i, j).lane(l); });
    }
  }
}

void Enclosure::set_maps(const Interval* intervals) {
  const Complex j(0, 1);
  for (int lane = 0; lane < kLanes; ++lane) {
    const auto [low, high] = intervals[lane];
    const bool is_far = std::isinf(high), discrete = modes_.system().dt != 0;
    // x is u, or −1/u.
    const double half = is_far ? 0.5 / low : high / 2 - low / 2;
    const double x[] = {is_far ? -half : high / 2 + low / 2, half};
    for (const int k : {0, 1}) {
      const double one = k == 0;
      // s = j·u, and z − 1 = 2j·u/(1 − j·u).
      const Complex top = (discrete ? 2.0 : 1.0) * (is_far ? -one : x[k]) * j;
      const Complex bottom =
          is_far ? Complex(x[k], discrete * one) : Complex(one, -x[k] * discrete);
      alpha_[k].set(lane, top), beta_[k].set(lane, bottom);
    }
  }
  alpha_size_ = size_of(alpha_[0]) + size_of(alpha_[1]);
  beta_size_ = size_of(beta_[0]) + size_of(beta_[1]);
}

void Enclosure::set_chebyshev(int degree) {
  const int n = degree + 1;
  std::fill_n(chebyshev_, n, 0.0);
  chebyshev_[n] = 1 << degree;
  for (int k = n - 2; k >= 0; k -= 2) {
    chebyshev_[k] = -chebyshev_[k + 2] * ((k + 1) * (k + 2)) / (n * n - k * k);
  }
}

// The states after i in its cluster are done. Their series drive this one beside B.
void Enclosure::expand_state(Index i, Index first, Index last, int degree) {
  const ModalForm& form = modes_.form();
  const Index width = (degree + 1) * q_;
  const double rounding = error_of_sum(last - i + 3);
  for (Index j = 0; j < width; ++j)
    drive_(0, j) = j < q_ ? in_every_lane(form.b(i, j)) : LaneEntry{};
  for (Index j = 0; j < q_; ++j) {
    rest_(i, j) = broadcast<Lanes>(form.b_radius(i, j) + rounding * size_of(form.b(i, j)));
  }
  rest_(i, q_) = broadcast<Lanes>(form.into[i]);
  for (Index k = i + 1; k < last; ++k) {
    const Complex link = modes_.t()(i, k);
    if (link == 0.0) continue;
    for (Index j = 0; j < width; ++j) drive_(0, j).add_product(in_every_lane(link), series_(k, j));
    for (Index j = 0; j < q_; ++j) rest_(i, j) += (size_of(link) * rounding) * size_(k, j);
    for (Index j = 0; j <= q_; ++j) rest_(i, j) += std::abs(link) * rest_(k, j);
  }

  // The state's own equation is (e + f·t)·x = β·drive, but for `doubt`·|x|.
  const Complex pole = modes_.t()(i, i);
  const LaneEntry e = alpha_[0] - beta_[0] * in_every_lane(pole),
                  f = alpha_[1] - beta_[1] * in_every_lane(pole);
  const Lanes doubt = error_of_sum(4) * (alpha_size_ + beta_size_ * size_of(pole)) +
                      beta_size_ * form.pole_radius[i];
  const Lanes least = least_modulus(e, f) - doubt;
  const Lanes gain = least > 0.0 ? 1.0 / least : broadcast<Lanes>(kInfinity);
  const Lanes scale = 1.0 / size_of(e), square = norm(scale * e);
  // A lone mode that is too near for a series counts with the most that it can be.
  const Mask<Lanes> is_near =
      norm(scale * f) > (last - first == 1 ? kNearSquare : kInfinity) * square;
  const LaneEntry inverse = select(is_near, LaneEntry{}, (scale / square) * conj(scale * e));

  // (e + f·t)·y is the Chebyshev polynomial, less `top` times its highest power.
  LaneEntry y[kLargestDegree + 1], top{};
  Lanes y_size{};
  for (int k = 0; k <= degree; ++k) {
    top.re += chebyshev_[k];
    y[k] = top * inverse, top = -(f * y[k]);
    y_size += size_of(y[k]);
  }
  top.re += chebyshev_[degree + 1];
  const Mask<Lanes> gains = norm(top) > 1.0 && norm(top) < 1e100;
  const LaneEntry per_top = select(gains, (-1.0 / norm(top)) * conj(top), LaneEntry{});
  const Lanes per_tau = 1.0 + error_of_sum(2) * (size_of(top) + chebyshev_[degree + 1]);

  for (Index j = 0; j < q_; ++j) {
    LaneEntry carried{};
    Lanes size{};
    for (Index k = j; k < width; k += q_) {
      carried.add_product(beta_[0], drive_(0, k));
      const LaneEntry x = series_(i, k) = carried * inverse;
      carried = beta_[1] * drive_(0, k) - f * x;
      size += size_of(x);
    }
    // Taylor's series leaves `carried` times that power. Adding τ·y trades it for τ times the
    // polynomial, which is at most 1. Rounding counts with the sizes of both parts.
    Lanes left = size_of(carried);
    if (degree > 0) {
      const LaneEntry tau = carried * per_top;
      for (int k = 0; k <= degree; ++k) series_(i, k * q_ + j).add_product(tau, y[k]);
      carried.add_product(tau, top);
      size = mul_add(size_of(tau), y_size, size);
      left = size_of(carried) + error_of_sum(0) * left + size_of(tau) * per_tau +
             error_of_sum(0) * (size_of(e) + size_of(f)) * size;
    }
    if (any(is_near)) left = is_near ? beta_size_ * std::abs(form.b(i, j)) : left;
    size_(i, j) = size;
    rest_(i, j) = (beta_size_ * rest_(i, j) + doubt * size + left + kLeastResidual) * gain;
  }
  rest_(i, q_) *= beta_size_ * gain;
}

// E adds at most into·(from·|X|) to the drive, where |X| includes what that adds.
void Enclosure::add_coupling() {
  const Eigen::VectorXd& from = modes_.form().from;
  const auto weighted = [&](auto entry) {
    Lanes sum{};
    for (Index i = 0; i < n_; ++i) sum += from[i] * entry(i);
    return sum;
  };
  const Lanes loop = weighted([&](Index i) { return rest_(i, q_); });
  const Lanes gain = loop < 0.5 ? 1.0 / (1.0 - loop) : broadcast<Lanes>(kInfinity);
  for (Index j = 0; j < q_; ++j) {
    const Lanes drive = gain * weighted([&](Index i) { return size_(i, j) + rest_(i, j); });
    for (Index i = 0; i < n_; ++i) rest_(i, j) = mul_add(rest_(i, q_), drive, rest_(i, j));
  }
}

void Enclosure::collect(int degree) {
  const ModalForm& form = modes_.form();
  const Index width = (degree + 1) * q_;
  multiply<Lanes>(terms_.block(0, 0, p_, width), c_, series_.block(0, 0, n_, width));
  const double rounding = error_of_sum(n_ + 2 * kLargestDegree);
  for (Index i = 0; i < p_; ++i) {
    for (Index j = 0; j < q_; ++j) error_(i, j) = Lanes{};
    for (Index k = 0; k < n_; ++k) {
      const Lanes size = size_of(c_(i, k)), doubt = form.c_radius(i, k) + rounding * size;
      for (Index j = 0; j < q_; ++j) {
        error_(i, j) =
            mul_add(size + doubt, rest_(k, j), mul_add(doubt, size_(k, j), error_(i, j)));
      }
    }
    for (Index j = 0; j < q_; ++j) {
      const double direct = modes_.system().d(i, j);
      error_(i, j) = kRoundingOfBound * error_(i, j) + kLeastResidual;
      if (!modes_.is_reached(i, j)) {
        error_(i, j) = Lanes{};
        for (Index k = j; k < width; k += q_) terms_(i, k) = {};
      }
      terms_(i, j).re += direct;
      error_(i, j) += error_of_sum(2 * kLargestDegree) * std::abs(direct);
    }
  }
}

}  // namespace mukit
