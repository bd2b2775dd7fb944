// As in bounds/certificate.cpp, the slack is formed beside an entrywise bound on its error, and a
// diagonal matrix that dominates this error and that of the factorisation is subtracted.
#include "refine/box_proof.hpp"

#include <algorithm>

#include "bounds/packed.hpp"
#include "linalg/error_bounds.hpp"

namespace mukit {
namespace {

// Within these limits nothing overflows, and no underflow adds up to kUnderflowOfSlack.
constexpr double kLargestOfM = 1e30, kLargestScaling = 1e80;
constexpr double kUnderflowOfSlack = 1e-160;
// For the rounding of the error bound itself.
constexpr double kErrorFactor = 1.01;

// The sides of the slack take two more operations than a plain sum allows for.
constexpr double error_of_side(Index n) { return error_of_sum(n + 2); }

}  // namespace

BoxProver::BoxProver(const Structure& structure)
    : structure_(structure),
      p_(structure.rows),
      q_(structure.cols),
      m_(p_, q_),
      input_(q_, q_),
      output_(p_, q_),
      product_(std::max(p_, q_), q_),
      slack_(q_, q_),
      block_(structure.largest_order(), structure.largest_order()),
      square_(q_, q_),
      scalings_(structure.scalings_size),
      centre_(structure.blocks.size()),
      radius_(structure.blocks.size()),
      weight_(q_),
      error_(q_),
      factor_(q_) {}

void BoxProver::prove(const std::vector<BoxClaim>& claims, double level) {
  for (std::size_t first = 0; first < claims.size(); first += kLanes) {
    const int count = std::min<std::size_t>(kLanes, claims.size() - first);
    for (int l = 0; l < kLanes; ++l) load(l, claims[first + std::min(l, count - 1)]);
    form_sides(level);
    for_each_entry(square_, [&](Index i, Index j) {
      slack_.value(i, j) = {};
      slack_.size(i, j) = Lanes{};
    });
    add_square(input_, true);
    add_square(output_, false);
    subtract_g_term();
    const Mask<Lanes> usable = is_in_range(level) && d_is_definite();
    const Mask<Lanes> proved = usable && slack_is_definite();
    for (int l = 0; l < count; ++l) claims[first + l].box->proved = proved[l] != 0;
  }
}

void BoxProver::load(int lane, const BoxClaim& claim) {
  for_each_entry(m_.value,
                 [&](Index i, Index j) { m_.value(i, j).set(lane, claim.m[i * q_ + j]); });
  for (std::size_t a = 0; a < scalings_.size(); ++a) scalings_[a][lane] = claim.box->scalings[a];
  for (std::size_t k = 0; k < centre_.size(); ++k) {
    centre_[k][lane] = claim.box->ranges[k].centre();
    radius_[k][lane] = claim.box->ranges[k].radius();
  }
}

Mask<Lanes> BoxProver::is_in_range(double level) const {
  Mask<Lanes> usable = broadcast<Lanes>(level) < kLargestOfM;
  for (const Lanes& x : scalings_) usable = usable && magnitude(x) < kLargestScaling;
  for_each_entry(m_.size,
                 [&](Index i, Index j) { usable = usable && m_.size(i, j) < kLargestOfM; });
  return usable;
}

Mask<Lanes> BoxProver::d_is_definite() {
  Mask<Lanes> definite = Lanes{} == Lanes{};
  for (const Block& b : structure_.blocks) {
    const Index n = b.order();
    const LaneView<Lanes> d = block_.block(0, 0, n, n);
    unpack_hermitian(&scalings_[b.d_offset], d);
    for (Index i = 0; i < n; ++i)
      d(i, i).re -= factorisation_error(n) * d(i, i).re + kUnderflowOfSlack;
    definite = definite && factor_.compute(n, [&](Index i, Index j) { return d(i, j); });
  }
  return definite;
}

// The input β·I − C·M and the output R·M of the shifted loop.
void BoxProver::form_sides(double level) {
  for_each_entry(m_.size, [&](Index i, Index j) { m_.size(i, j) = size_of(m_.value(i, j)); });
  for (std::size_t k = 0; k < centre_.size(); ++k) {
    const Block& b = structure_.blocks[k];
    for (Index i = b.row; i < b.row + b.rows; ++i) {
      for (Index j = 0; j < q_; ++j) {
        output_.value(i, j) = radius_[k] * m_.value(i, j);
        output_.size(i, j) = radius_[k] * m_.size(i, j);
      }
    }
    for (Index r = 0, i = b.col; r < b.cols; ++r, ++i) {
      for (Index j = 0; j < q_; ++j) {
        input_.value(i, j) =
            b.is_real() ? -centre_[k] * m_.value(b.row + r, j) : LaneComplex<Lanes>{};
        input_.size(i, j) = b.is_real() ? magnitude(centre_[k]) * m_.size(b.row + r, j) : Lanes{};
      }
      input_.value(i, i).re += level_of(b, level);
      input_.size(i, i) += level_of(b, level);
    }
  }
}

// Sets some rows of the product to those of x, times the block's scaling R ⊗ I at `offset`.
void BoxProver::multiply_block(const Block& b, Index offset, const Tracked& x, Index first,
                               Index rows) {
  const Index n = b.order(), stride = rows / n;
  const LaneView<Lanes> scaling = block_.block(0, 0, n, n);
  unpack_hermitian(&scalings_[offset], scaling);
  for (Index i = 0; i < rows; ++i) {
    const Index row = i / stride, from = first + i % stride;
    for (Index j = 0; j < q_; ++j) {
      LaneComplex<Lanes> sum;
      Lanes size{};
      for (Index k = 0; k < n; ++k) {
        sum.add_product(scaling(row, k), x.value(from + k * stride, j));
        size = mul_add(size_of(scaling(row, k)), x.size(from + k * stride, j), size);
      }
      product_.value(first + i, j) = sum;
      product_.size(first + i, j) = size;
    }
  }
}

// Adds xᴴ·D·x to the slack for the input, and subtracts it for the output.
void BoxProver::add_square(const Tracked& x, bool is_input) {
  for (const Block& b : structure_.blocks) {
    multiply_block(b, b.d_offset, x, is_input ? b.col : b.row, is_input ? b.cols : b.rows);
  }
  const Index rows = x.value.rows;
  multiply_lower<Lanes>(square_, adjoint<Lanes>(x.value), product_.value.block(0, 0, rows, q_));
  for (Index i = 0; i < q_; ++i) {
    for (Index j = 0; j <= i; ++j) {
      slack_.value(i, j) += is_input ? square_(i, j) : -square_(i, j);
      Lanes size = slack_.size(i, j);
      for (Index k = 0; k < rows; ++k) size = mul_add(x.size(k, i), product_.size(k, j), size);
      slack_.size(i, j) = size;
    }
  }
}

void BoxProver::subtract_g_term() {
  for (const Block& b : structure_.blocks) {
    if (!b.is_real()) continue;
    multiply_block(b, b.g_offset, m_, b.row, b.rows);
    for (Index r = 0; r < b.rows; ++r) {
      for (Index i = b.col + r, j = 0; j < q_; ++j) {
        const LaneComplex<Lanes> term = times_j(product_.value(b.row + r, j));
        const Lanes size = product_.size(b.row + r, j);
        if (j <= i) slack_.value(i, j) -= term, slack_.size(i, j) += size;
        if (j >= i) slack_.value(j, i) -= conj(term), slack_.size(j, i) += size;
      }
    }
  }
}

// A Hermitian E with |E| ≤ B lies under diag(Σⱼ Bᵢⱼ·wⱼ / wᵢ) for any positive w.
Mask<Lanes> BoxProver::slack_is_definite() {
  for (Index i = 0; i < q_; ++i) weight_[i] = 1.0 / sqrt(slack_.size(i, i) + kUnderflowOfSlack);
  const double error = kErrorFactor * error_of_side(std::max(p_, q_) + structure_.largest_order());
  for (Index i = 0; i < q_; ++i) {
    Lanes sum{};
    for (Index j = 0; j < q_; ++j) {
      const Lanes size = slack_.size(std::max(i, j), std::min(i, j));
      sum = mul_add(error * size + kUnderflowOfSlack, weight_[j], sum);
    }
    error_[i] = sum / weight_[i];
  }
  return factor_.compute(q_, [&](Index i, Index j) {
    LaneComplex<Lanes> s = slack_.value(i, j);
    if (i == j) s.re -= error_[i] + factorisation_error(q_) * magnitude(s.re);
    return s;
  });
}

}  // namespace mukit
