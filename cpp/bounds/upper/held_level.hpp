// One level of a bisection: with α held, minimise λ subject to α·D − H(D, G) + λ·D₀ ⪰ 0.
//
// D₀ is the D at which the level was set. Unlike the minimisation of α, this problem is convex, and
// α is feasible if its least λ is negative. It is the inner problem P2 of the bisection method.
#pragma once

#include <vector>

#include "bounds/upper/frame.hpp"

namespace mukit {

template <class V>
class HeldLevel {
 public:
  explicit HeldLevel(const Structure& structure)
      : anchor_(structure.d_size), tilt_(structure.cols, structure.cols) {}

  // Makes the present packed D the D₀ of these lanes, whose iterates prove the level `now`.
  void restart(Mask<V> where, V alpha, V now, const std::vector<V>& scalings) {
    offset_ = where ? now - alpha : offset_;
    for (std::size_t a = 0; a < anchor_.size(); ++a) anchor_[a] = where ? scalings[a] : anchor_[a];
    for_each_entry(tilt_, [&](Index i, Index j) { tilt_(i, j) = select(where, {}, tilt_(i, j)); });
  }

  // For lanes that have taken no step yet.
  void start(Mask<V> where, V alpha, const std::vector<V>& scalings) {
    restart(where, alpha, alpha, scalings);
    mean_ = where ? alpha : mean_;
  }

  // After a step, which has changed λ and the frame.
  void advance(V alpha, V change, Frame<V>& frame, LaneView<V> z) {
    offset_ += change;
    frame.express(anchor_.data(), tilt_);
    V most = broadcast<V>(-kInfinity), trace{};
    for (Index i = 0; i < tilt_.rows; ++i) {
      V sum = offset_ * (tilt_(i, i).re -= 1.0);
      for (Index j = 0; j < tilt_.rows; ++j) {
        if (j != i) sum += magnitude(offset_) * size_of(tilt_(i, j));
      }
      most = larger(most, sum), trace += z(i, i).re;
    }
    proved_ = alpha + offset_ + most;
    mean_ = alpha + offset_ * (1.0 + hermitian_dot<V>(tilt_, z) / trace);
  }

  // s += λ·D₀
  void add_offset(LaneView<V> s) const {
    for (Index i = 0; i < s.rows; ++i) s(i, i).re += offset_;
    add_tilt(s, offset_);
  }
  // out += weight·(D₀ − I)
  void add_tilt(LaneView<V> out, V weight) const {
    for_each_entry(out, [&](Index i, Index j) { out(i, j).add_scaled(weight, tilt_(i, j)); });
  }

  // D₀ − I, in the coordinates where D = I.
  LaneView<V> tilt() const { return tilt_; }
  // The highest level that α·D + λ·D₀ has in any direction, and its mean in those of the dual.
  V proved() const { return proved_; }
  V mean() const { return mean_; }

 private:
  V offset_{}, proved_{}, mean_{};
  std::vector<V> anchor_;  // D₀, packed
  LaneMatrix<V> tilt_;
};

}  // namespace mukit
