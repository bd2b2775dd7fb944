// A real system has M(s) = (M(s) + conj(M(conj(s))))/2. So each mode gives half its residue to a
// section in the upper half-plane, and the computed modes need not come in exact conjugate pairs.
//
// With r = (s·I − T)⁻¹, the modal form misses C·r·E·r·B to first order. The diagonal of E makes the
// quadratic weights, and its rank-one bound the left and the right ones.
#include "frequency/partial_fractions.hpp"

#include <algorithm>
#include <cmath>

#include "linalg/error_bounds.hpp"
#include "runtime/parallel.hpp"

namespace mukit {
namespace {

using Section = PartialFractions::Row;

// Each costs as much as the decomposition, and Newton's steps soon reach the rounding.
constexpr int kMostModalRefinements = 2;
// Between these sizes, nothing that matters has overflowed or vanished.
constexpr double kLeastSafe = 1e-280, kMostSafe = 1e280;

// Factors for C, or for Bᵀ: entry (i, k) is at most signal[i]·size[k], and errs by at most
// signal[i]·radius[k].
struct ModeGains {
  ModeGains(const Eigen::MatrixXcd& centres, const Eigen::MatrixXd& radii)
      : signal(centres.rows(), kLeastSafe), size(centres.cols()), radius(centres.cols()) {
    const auto most = [&](Index i, Index k) { return size_of(centres(i, k)) + radii(i, k); };
    for (Index i = 0; i < centres.rows(); ++i) {
      for (Index k = 0; k < centres.cols(); ++k) signal[i] = std::max(signal[i], most(i, k));
      for (Index k = 0; k < centres.cols(); ++k) {
        size[k] = std::max(size[k], most(i, k) / signal[i]);
        radius[k] = std::max(radius[k], radii(i, k) / signal[i]);
      }
    }
  }

  std::vector<double> signal, size, radius;
};

Complex in_upper_half(Complex pole) { return {pole.real(), std::abs(pole.imag())}; }

// The section of each mode, whose poles are added to `poles`. Modes share one if they differ by no
// more than their errors.
std::vector<Index> share_sections(const Modes& modes, std::vector<Complex>& poles) {
  const ModalForm& form = modes.form();
  std::vector<Index> sections;
  std::vector<double> doubts;
  for (Index k = 0; k < modes.system().states(); ++k) {
    const Complex pole = in_upper_half(modes.t()(k, k));
    const double doubt =
        form.pole_radius[k] + form.into[k] * form.from[k] + kEpsilon * size_of(pole);
    std::size_t found = 0;
    while (found < poles.size() && size_of(pole - poles[found]) > 2 * (doubt + doubts[found])) {
      ++found;
    }
    if (found == poles.size()) poles.push_back(pole), doubts.push_back(doubt);
    sections.push_back(found);
  }
  return sections;
}

bool is_diagonal(const Modes& modes) {
  return modes.is_valid() && Index(modes.starts().size()) == modes.system().states() + 1;
}

}  // namespace

std::optional<PartialFractions> expand_in_fractions(Modes& modes, double wanted) {
  const Index n = modes.system().states();
  for (int round = 0; round < kMostModalRefinements; ++round) {
    // The coupling sums over the modes, and the bound on an entry over their pairs.
    if (!is_diagonal(modes) || n * modes.form().coupling <= wanted || !modes.refine()) break;
  }
  if (!is_diagonal(modes)) return std::nullopt;

  const ModalForm& form = modes.form();
  const Index p = form.c.rows(), q = form.b.cols();
  const ModeGains out(form.c, form.c_radius), in(form.b.transpose(), form.b_radius.transpose());
  std::vector<Complex> poles;
  const std::vector<Index> section_of = share_sections(modes, poles);
  const Index count = poles.size();
  PartialFractions fractions{Eigen::MatrixXd::Zero(Section::kRows, count),
                             Eigen::MatrixXd::Zero(p * q, 2 * count), Eigen::MatrixXd::Zero(p, q)};
  for (Index k = 0; k < n; ++k) {
    checkpoint();
    const Index own = section_of[k];
    const Complex pole = modes.t()(k, k);
    const double gain = out.size[k] * in.size[k];
    const double moved = form.pole_radius[k] + size_of(in_upper_half(pole) - poles[own]);
    double* section = &fractions.sections(0, own);
    section[Section::kPoleRe] = poles[own].real();
    section[Section::kPoleIm] = poles[own].imag();
    section[Section::kLinear] +=
        out.radius[k] * in.size[k] + out.size[k] * in.radius[k] + error_of_sum(n) * gain;
    section[Section::kQuadratic] += gain * moved;
    section[Section::kLeft] += out.size[k] * form.into[k];
    section[Section::kRight] += form.from[k] * in.size[k];
    section[Section::kDrift] +=
        moved + form.into[k] * form.from[k] + form.sensitivity[k] + kEpsilon * size_of(pole);
    for (Index i = 0; i < p; ++i) {
      for (Index j = 0; j < q; ++j) {
        if (!modes.is_reached(i, j)) continue;
        const Complex half = 0.5 * form.c(i, k) * form.b(k, j);
        fractions.residues(i * q + j, 2 * own) += half.real();
        fractions.residues(i * q + j, 2 * own + 1) += pole.imag() < 0 ? -half.imag() : half.imag();
        fractions.scales(i, j) = std::max(out.signal[i] * in.signal[j], kLeastSafe);
      }
    }
  }
  return fractions;
}

FractionSum::FractionSum(const PartialFractions& fractions, const Eigen::MatrixXd& d)
    : fractions_(fractions), d_(d), terms_(fractions.residues.cols()), m_(d.size()) {}

Mask<Lanes> FractionSum::evaluate(const LaneEntry& s, double entry_error, double most_drift) {
  const Lanes least_size = find_terms(s, most_drift) / entry_error;
  // Four sums at a time keep the multipliers busy.
  Index first = 0;
  for (; first + 4 <= d_.size(); first += 4) add_up<4>(first);
  for (; first < d_.size(); ++first) add_up<1>(first);

  Mask<Lanes> good = least_size < kInfinity;
  LaneEntry* entry = m_.data();
  for (Index i = 0; i < d_.rows(); ++i) {
    for (Index j = 0; j < d_.cols(); ++j, ++entry) {
      entry->re += d_(i, j);
      const double scale = fractions_.scales(i, j);
      const Lanes size = size_of(*entry);
      if (scale != 0) good &= (size > scale * least_size + kLeastSafe) & (size < kMostSafe);
    }
  }
  return good;
}

// Returns the error of an entry whose scale is 1, or infinity where that is not known.
Lanes FractionSum::find_terms(const LaneEntry& s, double most_drift) {
  Lanes error{}, left{}, right{}, drift{}, extremes{};
  const auto inverse = [&](Lanes re, Lanes im) {
    const LaneEntry gap{re, im};
    const Lanes square = norm(gap), factor = 1 / square;
    extremes += square + factor;
    return factor * conj(gap);
  };
  for (Index k = 0; k < fractions_.sections.cols(); ++k) {
    const double* section = fractions_.sections.col(k).data();
    const Lanes across = s.re - section[Section::kPoleRe];
    const LaneEntry upper = inverse(across, s.im - section[Section::kPoleIm]);
    const LaneEntry lower = inverse(across, s.im + section[Section::kPoleIm]);
    terms_[2 * k] = upper + lower;
    terms_[2 * k + 1] = times_j(upper - lower);
    const Lanes rho = size_of(upper) + size_of(lower);
    error += rho * (section[Section::kLinear] + rho * section[Section::kQuadratic]);
    left += rho * section[Section::kLeft];
    right += rho * section[Section::kRight];
    drift += rho * section[Section::kDrift];
  }
  const Mask<Lanes> is_known = (drift < most_drift) & (extremes < kMostSafe);
  return is_known ? error + left * right : broadcast<Lanes>(kInfinity);
}

template <int kCount>
void FractionSum::add_up(Index first) {
  LaneEntry sums[kCount];
  const double* residues = fractions_.residues.data();
  for (const LaneEntry& term : terms_) {
#pragma GCC unroll 4
    for (int e = 0; e < kCount; ++e)
      sums[e].add_scaled(broadcast<Lanes>(residues[first + e]), term);
    residues += fractions_.residues.rows();
  }
#pragma GCC unroll 4
  for (int e = 0; e < kCount; ++e) m_[first + e] = sums[e];
}

}  // namespace mukit
