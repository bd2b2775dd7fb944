// The largest singular value of matrices in lanes, and its vectors, from the Gram matrix.
#pragma once

#include "linalg/factorisation.hpp"

namespace mukit {

class LargestSingularValue {
 public:
  using Entry = LaneComplex<Lanes>;

  LargestSingularValue(Index rows, Index cols)
      : is_wide_(cols > rows),
        n_(std::min(rows, cols)),
        tall_(std::max(rows, cols), n_),
        gram_(n_, n_),
        work_(n_, n_),
        factor_(n_),
        x_(n_, 1),
        y_(n_, 1),
        image_(tall_.rows, 1),
        off_squares_(n_) {}

  // Of `count` row-major matrices. The last fills any lanes that are left.
  void load(const Complex* m, Index count) {
    Index offsets[kLanes];
    for (Index lane = 0; lane < kLanes; ++lane) {
      offsets[lane] = std::min(lane, count - 1) * tall_.rows * n_;
    }
    Lanes largest = broadcast<Lanes>(kTiny);
    for_each_entry(tall_, [&](Index i, Index j) {
      const Complex* first = m + (is_wide_ ? j * tall_.rows + i : i * n_ + j);
      Entry entry;
#pragma GCC unroll 8
      for (int lane = 0; lane < kLanes; ++lane) {
        entry.re[lane] = first[offsets[lane]].real(), entry.im[lane] = first[offsets[lane]].imag();
      }
      tall_(i, j) = entry, largest = larger(size_of(entry), largest);
    });
    const Lanes shrink = 1.0 / largest;
    for_each_entry(tall_, [&](Index i, Index j) { tall_(i, j) = shrink * tall_(i, j); });
    size_ = largest;
    multiply_lower<Lanes>(gram_, adjoint<Lanes>(tall_), tall_);
  }

  Lanes value() {
    make_tridiagonal();
    square_ = top_eigenvalue();
    return size_ * sqrt(square_);
  }

  // By inverse iteration, after value().
  void find_vectors() {
    const Lanes shift = square_ * (1 + kShift) + kLeastShift;
    factor_.compute(n_, [&](Index i, Index j) {
      return Entry{i == j ? shift : Lanes{}, Lanes{}} - gram_(i, j);
    });
    factor_.invert(work_);
    // A start with no pattern that a matrix could share.
    for (Index i = 0; i < n_; ++i) {
      const double turn = static_cast<double>((7 * i * i + 3 * i) % 17);
      x_(i, 0) = {broadcast<Lanes>(turn - 7.3), Lanes{}};
    }
    for (int step = 0; step < kInverseSteps; ++step) {
      multiply<Lanes>(y_, work_, x_);
      normalise(y_, x_);
    }
    multiply<Lanes>(image_, tall_, x_);
    normalise(image_, image_);
  }

  // dσ = Re trace(gradientᴴ·dM).
  Complex gradient(int lane, Index i, Index j) const {
    if (is_wide_) std::swap(i, j);
    return image_(i, 0).lane(lane) * std::conj(x_(j, 0).lane(lane));
  }

 private:
  // This class serves searches only, and no proof rests on these.
  //
  // The shift of the inverse iteration, relative and absolute: over the error of a value, and under
  // any gap between two that matters to a gradient.
  static constexpr double kShift = 1e-10, kLeastShift = 1e-14;
  static constexpr int kInverseSteps = 3;
  // Laguerre's method ends after these steps, or at this relative change.
  static constexpr int kMostSteps = 40;
  static constexpr double kAccuracy = 1e-13;
  // Keeps a quotient finite for a zero matrix.
  static constexpr double kTiny = 1e-300;
  // A column under this square needs no reflection. The nudge, far under that, gives its first
  // entry a phase.
  static constexpr double kLeastSquare = 1e-120, kNudge = 1e-100;

  static void normalise(LaneView<Lanes> from, LaneView<Lanes> to) {
    Lanes square = broadcast<Lanes>(kTiny);
    for (Index i = 0; i < from.rows; ++i) square += norm(from(i, 0));
    const Lanes shrink = 1.0 / sqrt(square);
    for (Index i = 0; i < from.rows; ++i) to(i, 0) = shrink * from(i, 0);
  }

  // Householder's reduction, on the lower triangle of a copy.
  void make_tridiagonal() {
    const LaneView<Lanes> a = work_;
    Entry *v = y_.data, *w = x_.data;
    for (Index i = 0; i < n_; ++i) std::copy_n(&gram_(i, 0), i + 1, &a(i, 0));
    for (Index k = 0; k + 1 < n_; ++k) {
      Lanes square{};
      for (Index i = k + 1; i < n_; ++i) v[i] = a(i, k), w[i] = {}, square += norm(v[i]);
      off_squares_[k + 1] = square;
      if (k + 2 == n_) break;
      v[k + 1].re += kNudge;
      const Lanes length = sqrt(square), first = sqrt(norm(v[k + 1]));
      const Lanes weight = square > kLeastSquare ? 1.0 / (square + length * first) : Lanes{};
      v[k + 1] = (1.0 + length / first) * v[k + 1];
      for (Index i = k + 1; i < n_; ++i) {
        Entry sum = a(i, i).re * v[i];
        for (Index j = k + 1; j < i; ++j) {
          sum.add_product(a(i, j), v[j]);
          w[j].add_conj_product(a(i, j), v[i]);
        }
        w[i] = sum;
      }
      Lanes along{};
      for (Index i = k + 1; i < n_; ++i) w[i] = weight * w[i], along += dot(v[i], w[i]);
      for (Index i = k + 1; i < n_; ++i) w[i].add_scaled(-0.5 * weight * along, v[i]);
      for (Index i = k + 1; i < n_; ++i) {
        for (Index j = k + 1; j <= i; ++j) {
          a(i, j).subtract_conj_product(w[j], v[i]);
          a(i, j).subtract_conj_product(v[j], w[i]);
        }
      }
    }
  }

  // Laguerre's method, which falls from any upper bound to the largest root and never passes it.
  Lanes top_eigenvalue() const {
    const double n = static_cast<double>(n_);
    Lanes x{};
    for (Index k = 0; k < n_; ++k) x += work_(k, k).re * work_(k, k).re + 2.0 * off_squares_[k];
    x = sqrt(x);
    Mask<Lanes> is_open = x > 0.0;
    for (int step = 0; step < kMostSteps && n_ > 1 && any(is_open); ++step) {
      // The pivots of x·I − T multiply to the determinant. `rate` and `bend` are the first and
      // second derivatives of a pivot, over that pivot.
      Lanes inverse{}, rate{}, bend{}, first{}, second{};
      for (Index k = 0; k < n_; ++k) {
        const Lanes carried = off_squares_[k] * inverse, pivot = x - work_(k, k).re - carried;
        is_open = is_open && pivot > 0.0;
        inverse = 1.0 / pivot;
        bend = carried * (bend - 2.0 * rate * rate) * inverse;
        rate = (1.0 + carried * rate) * inverse;
        first += rate, second += rate * rate - bend;
      }
      const Lanes spread = larger((n - 1) * (n * second - first * first), Lanes{});
      const Lanes fall = n / (first + sqrt(spread));
      x = is_open && fall > 0.0 ? x - fall : x;
      is_open = is_open && fall > kAccuracy * x;
    }
    return larger(x, Lanes{});
  }

  bool is_wide_;
  Index n_;
  // The matrix, or its transpose, over `size_`.
  LaneMatrix<Lanes> tall_, gram_, work_;
  HermitianFactor<Lanes> factor_;
  LaneMatrix<Lanes> x_, y_, image_;
  std::vector<Lanes> off_squares_;
  Lanes size_{}, square_{};
};

}  // namespace mukit
