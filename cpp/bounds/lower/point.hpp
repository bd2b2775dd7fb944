// The state of the lower bound's search: one start in each lane.
//
// The search moves Q, a perturbation with the structure and norm at most 1, and follows one λ at
// which I − M·Δ is singular, where Δ is Q on fixed blocks and Q/λ on the others. Without fixed
// blocks λ is an eigenvalue of Q·M. Where λ is real, it is a lower bound.
#pragma once

#include <vector>

#include "bounds/lower/vectors.hpp"
#include "bounds/structure.hpp"

namespace mukit::lower {

// One term δ·u·vᵀ of one copy of a block. Q is the sum of its channels.
struct Channel {
  Index block;
  Index row, height, col, width;  // the part of M that the copy meets
  Index u, v;                     // where the vectors start in a `Point`
  bool has_vectors, is_scaled;
};

inline std::vector<Channel> channels_of(const Structure& structure) {
  std::vector<Channel> channels;
  for (size_t k = 0; k < structure.blocks.size(); ++k) {
    const Block& b = structure.blocks[k];
    const Index height = b.height(), width = b.width();
    for (Index c = 0; c < b.order(); ++c) {
      for (Index t = 0; t < b.terms(); ++t) {
        channels.push_back({Index(k), b.row + c * height, height, b.col + c * width, width,
                            b.col + t * width, b.row + t * height, b.has_vectors(), !b.fixed});
      }
    }
  }
  return channels;
}

inline Index perturbation_rank(const Structure& structure) {
  Index rank = 0;
  for (const Block& b : structure.blocks) rank += b.order() * b.terms();
  return rank;
}

struct Point {
  explicit Point(const Structure& s)
      : delta(s.blocks.size()),
        u(s.cols, Number{all(1.0)}),
        v(s.rows, Number{all(1.0)}),
        right(perturbation_rank(s)),
        left(right.size()),
        output(s.rows),
        adjoint(s.cols) {}

  // Copies the lanes of `other` that `mask` selects.
  void take(Mask<Lanes> mask, const Point& other) {
    for (auto part : kVectors) {
      Vector& mine = this->*part;
      const Vector& theirs = other.*part;
      for (size_t i = 0; i < mine.size(); ++i) mine[i] = select(mask, theirs[i], mine[i]);
    }
    eigenvalue = select(mask, other.eigenvalue, eigenvalue);
    overlap = select(mask, other.overlap, overlap);
    correction = mask ? other.correction : correction;
  }

  // Copies one lane of `other` into a lane of this point.
  void take(int lane, const Point& other, int other_lane) {
    for (auto part : kVectors) {
      Vector& mine = this->*part;
      const Vector& theirs = other.*part;
      for (size_t i = 0; i < mine.size(); ++i) mine[i].set(lane, theirs[i].lane(other_lane));
    }
    eigenvalue.set(lane, other.eigenvalue.lane(other_lane));
    overlap.set(lane, other.overlap.lane(other_lane));
    set_lane(correction, lane, other.correction[other_lane]);
  }

  // A block of Q is I ⊗ δ·U·Vᵀ. The orthonormal columns of U and of V lie one after another, from
  // the block's first column and row. Those of a scalar block stay 1.
  Vector delta, u, v;
  Number eigenvalue;
  // The eigenvectors, with one entry for each channel.
  Vector right, left;
  // M·x and y, for the vectors with Δ·M·x = x and yᵀ·Δ·M = yᵀ.
  Vector output, adjoint;
  // leftᵀ·right over the scaled blocks.
  Number overlap;
  // The relative change of λ in its last refinement.
  Lanes correction{};

 private:
  static constexpr Vector Point::* kVectors[] = {&Point::delta,  &Point::u,    &Point::v,
                                                 &Point::right,  &Point::left, &Point::output,
                                                 &Point::adjoint};
};

// The largest squared Frobenius distance between a term δ·u·vᵀ of `a` and the same term of `b`.
inline Lanes squared_distance(const Structure& structure, const Point& a, const Point& b) {
  Lanes largest{};
  for (size_t k = 0; k < structure.blocks.size(); ++k) {
    const Block& block = structure.blocks[k];
    const Index height = block.height(), width = block.width();
    for (Index t = 0; t < block.terms(); ++t) {
      Number along = a.delta[k];
      if (block.has_vectors()) {
        const Index u = block.col + t * width, v = block.row + t * height;
        along = along * inner_product(&b.u[u], &a.u[u], width) *
                inner_product(&b.v[v], &a.v[v], height);
      }
      largest = larger(largest, norm(a.delta[k]) + norm(b.delta[k]) - 2 * dot(b.delta[k], along));
    }
  }
  return largest;
}

}  // namespace mukit::lower
