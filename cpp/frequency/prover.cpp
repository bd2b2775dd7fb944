#include "frequency/prover.hpp"

#include <algorithm>
#include <cmath>

#include "bounds/packed.hpp"
#include "linalg/error_bounds.hpp"
#include "linalg/powers_of_two.hpp"

namespace mukit {
namespace {

// With entries under the first number, the second covers every underflow.
constexpr double kLargestScaled = 1e60, kUnderflowOfSlack = 1e-150;
// Any multiple of the scalings at one end holds there, and gives another line between the ends.
// Powers of two keep the weighted scalings exact.
constexpr double kEndWeights[] = {1, 4, 0.25};
// In sharing out the errors, a row counts as having this share of its D as room. Any positive
// number gives a true bound.
constexpr double kLeastRoom = 1e-4;

constexpr auto kBinomials = [] {
  constexpr int kSize = 2 * kLargestDegree + 1;
  std::array<std::array<double, kSize>, kSize> table{};
  for (int n = 0; n < kSize; ++n) {
    table[n][0] = 1;
    for (int k = 1; k <= n; ++k) table[n][k] = table[n - 1][k - 1] + table[n - 1][k];
  }
  return table;
}();

constexpr double binomial(int n, int k) { return kBinomials[n][k]; }

// For each degree n, the coefficient of (1 − τ)ⁿ⁻ⁱ·τⁱ in tᵏ, where t = 2τ − 1. It is at most
// binomial(n, i) in size.
constexpr auto kToBernstein = [] {
  constexpr int kSize = kLargestDegree + 1;
  std::array<std::array<std::array<double, kSize>, kSize>, kSize> table{};
  for (int n = 0; n < kSize; ++n) {
    for (int k = 0; k <= n; ++k) {
      for (int a = 0; a <= k; ++a) {
        for (int b = 0; b <= n - k; ++b) {
          table[n][a + b][k] += ((k - a) % 2 ? -1 : 1) * binomial(k, a) * binomial(n - k, b);
        }
      }
    }
  }
  return table;
}();

// The scalings of a large structure are far from diagonal, and magnify the rest of the series,
// which is bounded entry by entry. A longer series then saves more segments, and solves, than it
// costs.
int degree_for(const Structure& structure) { return structure.is_small() ? 3 : kLargestDegree; }

}  // namespace

Prover::Prover(const Modes& modes, const Structure& structure)
    : structure_(structure),
      p_(structure.rows),
      q_(structure.cols),
      terms_of_series_(degree_for(structure) + 1),
      enclosure_(modes, degree_for(structure)),
      row_exponent_(p_),
      col_exponent_(q_),
      level_exponent_(q_),
      level_(q_),
      d_(q_, structure.largest_order()),
      w_(p_, structure.largest_order()),
      k_(p_, structure.largest_order()),
      m_(terms_of_series_ * p_, q_),
      z_(terms_of_series_ * p_, q_),
      start_((2 * terms_of_series_ - 1) * q_, q_),
      end_((2 * terms_of_series_ - 1) * q_, q_),
      m_size_(p_, q_),
      rest_(p_, q_),
      terms_(p_, q_),
      pull_(p_, q_),
      packed_(2 * structure.largest_order() * structure.largest_order()),
      weights_(q_),
      errors_(q_),
      factor_(q_) {}

void Prover::prove(SegmentClaim* claims, Index count, double level) {
  for (Index first = 0; first < count; first += kLanes) {
    checkpoint();
    prove_lanes(claims + first, std::min<Index>(kLanes, count - first), level);
  }
}

void Prover::prove_lanes(SegmentClaim* claims, int count, double level) {
  const SegmentClaim* lanes[kLanes];
  Interval intervals[kLanes];
  bool has_slope = false;
  degree_ = 0;
  for (int l = 0; l < kLanes; ++l) {
    lanes[l] = &claims[std::min(l, count - 1)];
    intervals[l] = lanes[l]->interval;
    has_slope |= lanes[l]->start != lanes[l]->end;
    if (intervals[l].low != intervals[l].high) degree_ = terms_of_series_ - 1;
  }
  enclosure_.compute(intervals, degree_);
  choose_units(lanes, level);
  load_response();

  const auto prepare = [&](int side, const LaneMatrix<Lanes>& s) {
    const Mask<Lanes> usable = load_scalings(lanes, side);
    form_gradients();
    form_coefficients(s);
    subtract_errors(s);
    return usable;
  };
  for (int l = 0; l < count; ++l) claims[l].proof = SegmentClaim::Proof::none;
  Mask<Lanes> open = Lanes{} == Lanes{};
  const auto record = [&](Mask<Lanes> proved, SegmentClaim::Proof proof, double weight) {
    for (int l = 0; l < count; ++l) {
      if (proved[l]) claims[l].proof = proof, claims[l].weight = weight;
    }
    open = open && !proved;
  };
  const int last = 2 * degree_;
  const auto of = [&](const LaneMatrix<Lanes>& s) {
    return [&](int k, Index i, Index j) { return s(k * q_ + i, j); };
  };
  const Mask<Lanes> has_start = prepare(0, start_);
  record(all_definite(has_start, last + 1, last, of(start_)), SegmentClaim::Proof::start, 1);
  if (!has_slope || !any(open)) return;
  const Mask<Lanes> has_end = prepare(1, end_);
  record(all_definite(open && has_end, last + 1, 0, of(end_)), SegmentClaim::Proof::end, 1);
  for (const double weight : kEndWeights) {
    const auto on_line = [&](int k, Index i, Index j) {
      LaneEntry sum = k <= last ? start_(k * q_ + i, j) : LaneEntry{};
      if (k > 0) sum.add_scaled(broadcast<Lanes>(weight), end_((k - 1) * q_ + i, j));
      return sum;
    };
    const Mask<Lanes> wanted = open && has_start && has_end;
    record(all_definite(wanted, last + 2, degree_, on_line), SegmentClaim::Proof::line, weight);
  }
}

// Scaling by powers of two is a congruence, and changes no digit.
void Prover::choose_units(const SegmentClaim* const* claims, double level) {
  const int top = std::clamp(exponent_of(level), -500, 500);
  for (const Block& b : structure_.blocks) {
    std::fill_n(&level_exponent_[b.col], b.cols, b.fixed ? 0 : top);
    std::fill_n(&level_[b.col], b.cols, b.fixed ? 1 : shifted(level, -top));
    for (int l = 0; l < kLanes; ++l) {
      const auto exponent = [&](Index copy) {
        const Index k = b.d_diagonal(copy);
        const int both = exponent_of(claims[l]->start[k]) + exponent_of(claims[l]->end[k]);
        return std::clamp(both / 4, -250, 250);
      };
      for (Index i = 0; i < b.rows; ++i) row_exponent_[b.row + i][l] = exponent(i / b.height());
      for (Index j = 0; j < b.cols; ++j) col_exponent_[b.col + j][l] = exponent(j / b.width());
    }
  }
}

void Prover::load_response() {
  for (Index j = 0; j < q_; ++j) {
    for (int l = 0; l < kLanes; ++l) {
      set_lane(weights_[j], l, shifted(1.0, -col_exponent_[j][l] - level_exponent_[j]));
    }
  }
  for (Index i = 0; i < p_; ++i) {
    Lanes row;
    for (int l = 0; l < kLanes; ++l) set_lane(row, l, shifted(1.0, row_exponent_[i][l]));
    for (Index j = 0; j < q_; ++j) {
      const Lanes unit = row * weights_[j];
      Lanes most{};
      for (int k = 0; k <= degree_; ++k) {
        LaneEntry sum{};
        for (int power = 0; power <= degree_; ++power) {
          sum.add_scaled(broadcast<Lanes>(kToBernstein[degree_][k][power]),
                         enclosure_.term(power)(i, j));
        }
        m_(k * p_ + i, j) = sum = unit * sum;
        most = larger(most, size_of(sum) * (1 / binomial(degree_, k)));
      }
      m_size_(i, j) = most;
      rest_(i, j) = unit * enclosure_.error()(i, j);
    }
  }
}

// Sets D, W and K. False unless D is proved positive definite and all entries are in range.
Mask<Lanes> Prover::load_scalings(const SegmentClaim* const* claims, int side) {
  Mask<Lanes> usable = Lanes{} == Lanes{};
  for_each_entry(m_size_, [&](Index i, Index j) {
    usable = usable && m_size_(i, j) + rest_(i, j) < kLargestScaled;
  });
  for (const Block& b : structure_.blocks) {
    const Index n = b.order(), numbers = (b.is_real() ? 2 : 1) * n * n;
    Lanes centre{}, spread = broadcast<Lanes>(1);
    for (int l = 0; l < kLanes; ++l) {
      const double* given = side == 0 ? claims[l]->start : claims[l]->end;
      for (Index i = 0, k = 0; i < n; ++i) {
        for (Index j = 0; j < n; ++j, ++k) {
          const int exponent =
              -col_exponent_[b.col + i * b.width()][l] - col_exponent_[b.col + j * b.width()][l];
          set_lane(packed_[k], l, shifted(given[b.d_offset + k], exponent));
          if (!b.is_real()) continue;
          const double g = shifted(given[b.g_offset + k], exponent - level_exponent_[b.col]);
          set_lane(packed_[n * n + k], l, g);
        }
      }
      if (!claims[l]->box || !b.is_real()) continue;
      const double* range = claims[l]->box + 2 * (&b - structure_.blocks.data());
      set_lane(centre, l, (range[0] + range[1]) / 2 * level_[b.col]);
      set_lane(spread, l, -range[0] * range[1]);
    }
    for (Index k = 0; k < numbers; ++k) usable = usable && magnitude(packed_[k]) < kLargestScaled;
    // The first row of each copy gets its row of R, and then the others do.
    const LaneView<Lanes> d{&d_(b.col, 0), n, n, b.width() * d_.stride},
        k = k_.block(b.row, 0, n, n);
    unpack_hermitian(packed_.data(), d);
    if (b.is_real()) unpack_hermitian(&packed_[n * n], k);
    for_each_entry(d, [&](Index i, Index j) {
      for (Index r = 1; r < b.width(); ++r) d_(b.col + i * b.width() + r, j) = d(i, j);
      for (Index r = 0; r < b.height(); ++r) w_(b.row + i * b.height() + r, j) = spread * d(i, j);
      if (b.is_real()) k(i, j) = times_j(k(i, j)) + centre * d(i, j);
    });
    usable = usable && factor_.compute(n, [&](Index i, Index j) {
      return broadcast<Lanes>(i == j ? 1 - factorisation_error(n) : 1) * d(i, j);
    });
  }
  return usable;
}

// Z, with the bounds on its terms and on what the rest of M acts on.
void Prover::form_gradients() {
  const double rounding = error_of_sum(structure_.largest_order() + 2);
  for (const Block& b : structure_.blocks) {
    for (Index i = 0, n = b.order(); i < b.rows; ++i) {
      const Index row = b.row + i, apart = b.height(), first = b.row + i % apart;
      for (Index j = 0; j < q_; ++j) {
        const bool has_k = b.is_real() && b.col <= j && j < b.col + n;
        const LaneEntry direct = has_k ? conj(k_(b.row + j - b.col, i)) : LaneEntry{};
        // A K in which G and the centre cancel still has the rounding of both.
        Lanes terms = size_of(direct), rest{}, most{};
        if (has_k) terms += 2 * level_[j] * size_of(d_(j, i));
        for (Index r = 0; r < n; ++r) {
          terms = mul_add(size_of(w_(row, r)), m_size_(first + r * apart, j), terms);
          rest = mul_add(size_of(w_(row, r)), rest_(first + r * apart, j), rest);
        }
        for (int k = 0; k <= degree_; ++k) {
          LaneEntry sum = broadcast<Lanes>(binomial(degree_, k)) * direct;
          for (Index r = 0; r < n; ++r)
            sum.add_product(w_(row, r), m_(k * p_ + first + r * apart, j));
          z_((degree_ - k) * p_ + row, j) = sum;
          most = larger(most, size_of(sum) * (1 / binomial(degree_, k)));
        }
        terms_(row, j) = terms;
        pull_(row, j) = most + rounding * terms + 0.5 * rest;
      }
    }
  }
}

// The lower triangles. With the binomials included, a product's coefficients are a convolution.
void Prover::form_coefficients(const LaneMatrix<Lanes>& s) {
  for (int k = 0; k <= 2 * degree_; ++k) {
    const int first = std::max(k - degree_, 0), count = std::min(k, degree_) - first + 1;
    const LaneView<Lanes> own = s.block(k * q_, 0, q_, q_);
    multiply_lower<Lanes>(own, adjoint<Lanes>(m_.block(first * p_, 0, count * p_, q_)),
                          z_.block((degree_ - k + first) * p_, 0, count * p_, q_));
    for (Index i = 0; i < q_; ++i) {
      for (Index j = 0; j <= i; ++j) own(i, j) = -own(i, j);
    }
  }
  for (const Block& b : structure_.blocks) {
    for (Index i = 0, n = b.order(); i < b.cols; ++i) {
      const Index row = b.col + i, apart = b.width(), first = b.col + i % apart;
      for (int k = 0; k <= 2 * degree_; ++k) {
        const Lanes square = broadcast<Lanes>(binomial(2 * degree_, k) * level_[row] * level_[row]);
        for (Index r = 0; r < n && first + r * apart <= row; ++r) {
          s(k * q_ + row, first + r * apart).add_scaled(square, d_(row, r));
        }
      }
      for (Index j = 0; b.is_real() && j <= row; ++j) {
        for (int k = 0; k <= degree_; ++k) {
          LaneEntry sum{};
          for (Index r = 0; r < n; ++r)
            sum.add_product(k_(b.row + i, r), m_(k * p_ + b.row + r, j));
          for (int other = 0; other <= degree_; ++other) {
            s((k + other) * q_ + row, j)
                .add_scaled(broadcast<Lanes>(-binomial(degree_, other)), sum);
          }
        }
      }
    }
  }
}

// The rest Δ of M takes Δᴴ·Z + Zᴴ·Δ + Δᴴ·W·Δ off S. A Hermitian E with |E| ≤ B lies under
// diag(Σⱼ Bᵢⱼ·wⱼ / wᵢ) for any positive w, and these weights charge it to the rows with most room.
void Prover::subtract_errors(const LaneMatrix<Lanes>& s) {
  const double rounding =
      error_of_sum(terms_of_series_ * (p_ + 1) + 2 * structure_.largest_order() + 4);
  for (const Block& b : structure_.blocks) {
    for (Index i = 0; i < b.cols; ++i) {
      const Index row = b.col + i;
      Lanes room = kLeastRoom * d_(row, i / b.width()).re;
      for (int k = 0; k <= 2 * degree_; ++k) {
        room += magnitude(s(k * q_ + row, row).re) * (1 / binomial(2 * degree_, k));
      }
      weights_[row] = 1.0 / sqrt(room);
    }
  }
  for (const Block& b : structure_.blocks) {
    for (Index i = 0; i < b.cols; ++i) {
      const Index row = b.col + i, apart = b.width(), first = b.col + i % apart;
      Lanes sum{};
      for (Index r = 0; r < b.order(); ++r)
        sum += size_of(d_(row, r)) * weights_[first + r * apart];
      errors_[row] = (rounding * level_[row] * level_[row]) * sum;
    }
  }
  for (Index i = 0; i < p_; ++i) {
    Lanes rest{}, pull{}, m{}, terms{};
    for (Index j = 0; j < q_; ++j) {
      rest = mul_add(rest_(i, j), weights_[j], rest);
      pull = mul_add(pull_(i, j), weights_[j], pull);
      m = mul_add(m_size_(i, j), weights_[j], m);
      terms = mul_add(terms_(i, j), weights_[j], terms);
    }
    for (Index j = 0; j < q_; ++j) {
      errors_[j] += rest_(i, j) * pull + pull_(i, j) * rest +
                    rounding * (m_size_(i, j) * terms + terms_(i, j) * m);
    }
  }
  for (Index j = 0; j < q_; ++j) {
    const Lanes error = kRoundingOfBound * errors_[j] / weights_[j] + kUnderflowOfSlack;
    for (int k = 0; k <= 2 * degree_; ++k) s(k * q_ + j, j).re -= binomial(2 * degree_, k) * error;
  }
}

// Those of the wanted lanes in which all coefficients are. The one most likely to fail goes first.
template <class Coefficient>
Mask<Lanes> Prover::all_definite(Mask<Lanes> wanted, int count, int first,
                                 Coefficient coefficient) {
  const double share = factorisation_error(q_);
  for (int k = 0; k < count && any(wanted); ++k) {
    wanted = wanted && factor_.compute(q_, [&](Index i, Index j) {
      LaneEntry entry = coefficient((first + k) % count, i, j);
      if (i == j) entry.re -= share * magnitude(entry.re);
      return entry;
    });
  }
  return wanted;
}

}  // namespace mukit
