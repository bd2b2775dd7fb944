// The matrix S is formed in floating point, beside an entrywise bound on its error. A diagonal
// matrix that dominates this error and the backward error of the factorisation is subtracted. If
// the factorisation then has positive pivots, the exact S is positive definite (Rump, 2006).
#include "bounds/certificate.hpp"

#include <algorithm>
#include <array>
#include <optional>

#include "bounds/packed.hpp"
#include "linalg/error_bounds.hpp"
#include "linalg/factorisation.hpp"
#include "linalg/powers_of_two.hpp"

namespace mukit {
namespace {

// The proof rests on these three.
//
// Covers every underflow, since the matrices are scaled to have entries near 1.
constexpr double kUnderflow = 1e-280;
// Beyond this, products with underflowed numbers could outgrow kUnderflow.
constexpr double kLargestEntry = 1e20;
// Covers the terms of second order, and the rounding in the error bounds themselves.
constexpr double kErrorMargin = 1.01;

// Any positive values of these are sound: they decide only how tight a bound is.
//
// Each raise of β² doubles the last, from a rounding error of β², or of this square if that is
// larger, to far above the norm of M.
constexpr double kLeastSquare = 0x1p-64;
constexpr int kMaxRaises = 240;
// Keeps the weight of a row finite where H has nothing on the diagonal.
constexpr double kLeastRowSize = 1e-3;
// Past the exponent of any double, so that a zero D or M still gets a scaling.
constexpr int kExponentLimit = 2000;

template <class V>
class Check {
 public:
  explicit Check(const Structure& structure)
      : structure_(structure),
        p_(structure.rows),
        q_(structure.cols),
        m_(p_, q_),
        dm_(p_, q_),
        h_(q_, q_),
        d_(q_, q_),
        block_(structure.largest_order(), structure.largest_order()),
        block_size_(block_.rows, block_.cols),
        m_size_(p_, q_),
        dm_size_(p_, q_),
        h_size_(q_, q_),
        scalings_(structure.scalings_size),
        h_error_(q_),
        d_error_(q_),
        weight_(q_),
        row_exponent_(p_),
        col_exponent_(q_),
        factor_(q_) {
    for (const Block& b : structure.blocks) scaled_.insert(scaled_.end(), b.cols, !b.fixed);
  }

  // At most one claim for each lane.
  void prove(Claim* claims, int count, bool may_raise) {
    V bound{}, m_error{}, least_raise{};
    for (int l = 0; l < kWidth<V>; ++l) {
      const Claim& claim = claims[std::min(l, count - 1)];
      load(l, claim);
      set_lane(bound, l, shifted(claim.bound, -bound_exponent_[l]));
      set_lane(m_error, l, claim.m_error);
      set_lane(least_raise, l, shifted(claim.least_raise, -2 * bound_exponent_[l]));
    }
    const Mask<V> usable = form_terms(m_error * (1 / rounding()));
    bound_errors();

    const V claimed = bound;
    V raise = larger(bound * bound, broadcast<V>(kLeastSquare)) * kEpsilon;
    raise = larger(raise, least_raise);
    const Mask<V> is_finite = claimed < kInfinity;
    Mask<V> proved = holds(bound);
    for (int round = 0; may_raise && round < kMaxRaises && any(usable && is_finite && !proved);
         ++round) {
      raise *= 2.0;
      bound = proved ? bound : sqrt(claimed * claimed + raise);
      proved = holds(bound);
    }
    bound = usable && proved ? bound : broadcast<V>(kInfinity);
    for (int l = 0; l < count; ++l) {
      const double scaled = lane_of(bound, l), result = shifted(scaled, bound_exponent_[l]);
      const bool rounded_down = shifted(result, -bound_exponent_[l]) < scaled;
      claims[l].bound = rounded_down ? std::nextafter(result, kInfinity) : result;
    }
  }

 private:
  // Scales by powers of two, which is a congruence, so that D and M have entries near 1.
  void load(int l, const Claim& claim) {
    for (const Block& b : structure_.blocks) {
      const auto half_exponent = [&](Index copy) {
        const double d = claim.scalings[b.d_diagonal(copy)];
        return std::clamp(exponent_of(d), -kExponentLimit, kExponentLimit) >> 1;
      };
      for (Index i = 0; i < b.rows; ++i) row_exponent_[b.row + i] = half_exponent(i / b.height());
      for (Index j = 0; j < b.cols; ++j) col_exponent_[b.col + j] = half_exponent(j / b.width());
    }
    int top = -2 * kExponentLimit;
    for_each_entry(m_, [&](Index i, Index j) {
      if (!scaled_[j]) return;
      top = std::max(top, exponent_of(claim.m[i * q_ + j]) + row_exponent_[i] - col_exponent_[j]);
    });
    if (std::isfinite(claim.bound)) top = std::max(top, exponent_of(claim.bound));
    bound_exponent_[l] = top;
    for_each_entry(m_, [&](Index i, Index j) {
      const int exponent = row_exponent_[i] - col_exponent_[j] - (scaled_[j] ? top : 0);
      m_(i, j).set(l, shifted(claim.m[i * q_ + j], exponent));
    });
    for (const Block& b : structure_.blocks) {
      for (Index k = 0, n = b.order(); k < n * n; ++k) {
        const int exponent =
            -col_exponent_[b.col + k / n * b.width()] - col_exponent_[b.col + k % n * b.width()];
        set_lane(scalings_[b.d_offset + k], l, shifted(claim.scalings[b.d_offset + k], exponent));
        if (!b.is_real()) continue;
        set_lane(scalings_[b.g_offset + k], l,
                 shifted(claim.scalings[b.g_offset + k], exponent - (b.fixed ? 0 : top)));
      }
    }
  }

  // Relative to the sizes of its terms, in an entry of H: a product with D or G, and one with Mᴴ.
  double rounding() const { return kErrorMargin * error_of_sum(p_ + structure_.largest_order()); }

  // Forms H = MᴴDM + j(GM − MᴴGᴴ), and the same sums over the sizes of their terms. False unless
  // D is proved positive definite and all entries are in range. An error of M, `doubt` times the
  // rounding, acts on D·M and on G, and adds to those sizes.
  Mask<V> form_terms(V doubt) {
    Mask<V> usable = V{} == V{};
    for (const V& x : scalings_) usable = usable && magnitude(x) < kLargestEntry;
    for_each_entry(m_, [&](Index i, Index j) {
      m_size_(i, j) = size_of(m_(i, j));
      usable = usable && m_size_(i, j) < kLargestEntry;
    });
    for (const Block& b : structure_.blocks) usable = apply_d(b) && usable;
    if (any(doubt > 0.0)) {
      for_each_entry(dm_,
                     [&](Index i, Index j) { dm_size_(i, j) += 2.0 * doubt * size_of(dm_(i, j)); });
    }
    multiply_lower<V>(h_, adjoint<V>(m_), dm_);
    multiply_sizes<V>(h_size_, m_size_, dm_size_, true);
    for (const Block& b : structure_.blocks) {
      if (b.is_real()) add_g_term(b, 1.0 + doubt);
    }
    return usable;
  }

  // Sets the block's part of D and of D·M, and tells whether that part of D is definite.
  Mask<V> apply_d(const Block& b) {
    const LaneView<V> d = d_.block(b.col, b.col, b.cols, b.cols);
    if (b.order() == 1) {
      const V scalar = scalings_[b.d_offset];
      for (Index j = 0; j < b.cols; ++j) d(j, j).re = scalar;
      for (Index i = b.row; i < b.row + b.rows; ++i) {
        for (Index j = 0; j < q_; ++j) {
          dm_(i, j) = scalar * m_(i, j);
          dm_size_(i, j) = scalar * m_size_(i, j);
        }
      }
      return scalar > 0.0;
    }
    const Index n = b.order();
    const LaneView<V> r = load_block(b.d_offset, n);
    for_each_entry(r, [&](Index i, Index j) {
      for (Index k = 0; k < b.width(); ++k) d(i * b.width() + k, j * b.width() + k) = r(i, j);
    });
    // The copies of one row of Δ₁ lie `height` rows apart.
    const auto copies = [&](auto rows, Index k) {
      return decltype(rows){&rows(b.row + k, 0), n, q_, b.height() * q_};
    };
    for (Index k = 0; k < b.height(); ++k) {
      multiply(copies(LaneView<V>(dm_), k), r, copies(LaneView<V>(m_), k));
      multiply_sizes<V>(copies(View<V>(dm_size_), k), block_size_.block(0, 0, n, n),
                        copies(View<V>(m_size_), k));
    }
    return factor_.is_definite(n, [&](Index i, Index j) {
      return broadcast<V>(i == j ? 1 - factorisation_error(n) : 1) * r(i, j);
    });
  }

  // A Hermitian block of the scalings. Its sizes go to `block_size_`.
  LaneView<V> load_block(Index offset, Index n) {
    const LaneView<V> x = block_.block(0, 0, n, n);
    unpack_hermitian(&scalings_[offset], x);
    for_each_entry(x, [&](Index i, Index j) { block_size_(i, j) = size_of(x(i, j)); });
    return x;
  }

  // After D·M has been used, whose rows hold G·M meanwhile.
  void add_g_term(const Block& b, V weight) {
    const Index n = b.rows;
    const LaneView<V> gm = dm_.block(0, 0, n, q_);
    const View<V> size = dm_size_.block(0, 0, n, q_);
    multiply(gm, load_block(b.g_offset, n), m_.block(b.row, 0, n, q_));
    multiply_sizes<V>(size, block_size_.block(0, 0, n, n), m_size_.block(b.row, 0, n, q_));
    for_each_entry(gm, [&](Index r, Index j) {
      const Index i = b.col + r;
      if (j <= i) h_(i, j) += times_j(gm(r, j)), h_size_(i, j) += weight * size(r, j);
      if (j >= i) h_(j, i) += conj(times_j(gm(r, j))), h_size_(j, i) += weight * size(r, j);
    });
  }

  // A Hermitian E with |E| ≤ B lies under diag(Σⱼ Bᵢⱼ·wⱼ / wᵢ) for any positive w. These weights
  // charge the error of a large G to its own row, where S is as large.
  void bound_errors() {
    for (Index i = 0; i < q_; ++i) weight_[i] = 1.0 / sqrt(h_size_(i, i) + kLeastRowSize);
    const double error = rounding();
    for (Index i = 0; i < q_; ++i) {
      V h{}, d{};
      for (Index j = 0; j < q_; ++j) {
        h = mul_add(h_size_(std::max(i, j), std::min(i, j)), weight_[j], h);
        d += size_of(d_(i, j));
      }
      h_error_[i] = error * h / weight_[i] + kUnderflow;
      d_error_[i] = error_of_sum(0) * d;
    }
  }

  // Whether S, less all that rounding may have done, has positive pivots.
  Mask<V> holds(V bound) {
    const V alpha = bound * bound;
    return factor_.is_definite(q_, [&](Index i, Index j) {
      const V level = scaled_[i] ? alpha : broadcast<V>(1);
      LaneComplex<V> s = level * d_(i, j) - h_(i, j);
      if (i == j) {
        s.re -= h_error_[i] + level * d_error_[i] + factorisation_error(q_) * magnitude(s.re);
      }
      return s;
    });
  }

  const Structure& structure_;
  Index p_, q_;
  std::vector<char> scaled_;  // for each column of M
  LaneMatrix<V> m_, dm_, h_, d_, block_;
  Matrix<V> block_size_, m_size_, dm_size_, h_size_;
  std::vector<V> scalings_, h_error_, d_error_, weight_;
  std::vector<int> row_exponent_, col_exponent_;
  std::array<int, kWidth<V>> bound_exponent_{};
  HermitianFactor<V> factor_;
};

template <class V>
void prove_all(std::optional<Check<V>>& check, const Structure& structure, Claim* claims,
               Index count, bool may_raise) {
  if (!check) check.emplace(structure);
  for (Index first = 0; first < count; first += kWidth<V>) {
    check->prove(claims + first, std::min<Index>(kWidth<V>, count - first), may_raise);
  }
}

}  // namespace

struct Certifier::Checks {
  std::optional<Check<Lanes>> wide;
  std::optional<Check<double>> single;
};

Certifier::Certifier(const Structure& structure)
    : structure_(structure), checks_(std::make_unique<Checks>()) {}

Certifier::~Certifier() = default;

void Certifier::prove(Claim* claims, Index count, bool may_raise) {
  if (structure_.suits_lanes(count)) {
    prove_all(checks_->wide, structure_, claims, count, may_raise);
  } else {
    prove_all(checks_->single, structure_, claims, count, may_raise);
  }
}

}  // namespace mukit
