#include "frequency/response.hpp"

#include <algorithm>
#include <cmath>
#include <memory>
#include <utility>

#include "frequency/pole_layout.hpp"
#include "linalg/compensated.hpp"
#include "runtime/parallel.hpp"

namespace mukit {
namespace {

// A round of refinement mostly gains many digits. In the first few, an entry need not gain any.
constexpr int kMaxRefinements = 12, kPatientRefinements = 4;
// Where a rough estimate of the sensitivity is under this, a frequency is surely no pole.
constexpr double kFarFromPole = 1e-4 * kPoleSensitivity;
// Multiply-adds in one task of a sweep: enough to be worth starting a thread for.
constexpr Index kTaskWork = 1 << 22;

// One frequency in each lane. The last of `used` fills the rest.
LaneEntry shifts_at(const double* omega, int used, double dt) {
  LaneEntry s;
  for (int lane = 0; lane < kLanes; ++lane) {
    const double frequency = omega[std::min(lane, used - 1)];
    s.set(lane, shift_at(std::isinf(frequency) ? 1 : frequency, dt));
  }
  return s;
}

// False for NaN, unlike `!(x > limit)`.
Mask<Lanes> within(Lanes x, double limit) { return x <= broadcast<Lanes>(limit); }

}  // namespace

FrequencyResponse::FrequencyResponse(StateSpace system) : reduced_(std::move(system)) {
  const Index n = reduced_.states();
  const std::vector<Index> blocks = sort_into_blocks(reduced_);
  balance(reduced_, blocks);
  a_ = SparseRows(reduced_.a);
  for (Index i = 0; i < n && reduced_.dt != 0; ++i) reduced_.a(i, i) -= 1;
  b_ = reduced_.b;
  c_ = SparseRows(reduced_.c);

  const Eigen::MatrixXd q = reduce_to_hessenberg(reduced_, blocks);
  q_ = SparseRows(q);
  q_transposed_ = SparseRows(q.transpose());
  reduced_c_ = SparseRows(reduced_.c);

  output_sizes_.resize(outputs());
  for (Index j = 0; j < n; ++j) {
    probe_.push_back(std::cos(static_cast<double>(j * j)));
    for (Index i = 0; i < n; ++i) a_size_ = std::max(a_size_, std::abs(reduced_.a(i, j)));
    for (Index i = 0; i < outputs(); ++i) {
      output_sizes_[i] = std::max(output_sizes_[i], std::abs(reduced_.c(i, j)));
    }
  }
}

Index FrequencyResponse::solve_work() const {
  return 4 * ShiftedSolver(reduced_.a).factor_entries() * (inputs() + 2) +
         2 * (reduced_.c.array() != 0).count() * inputs();
}

void FrequencyResponse::sweep(const double* omega, Index count, int threads, Complex* m,
                              const PartialFractions* fractions) const {
  const Index n = reduced_.states(), work = (n + outputs() + 8) * (n + 8) * (inputs() + 2);
  const Index chunk = kLanes * std::max<Index>(kTaskWork / (work * kLanes), 1);
  std::vector<std::unique_ptr<Evaluator>> evaluators(threads);
  parallel_for((count + chunk - 1) / chunk, threads, [&](int worker, Index task) {
    if (!evaluators[worker]) evaluators[worker] = std::make_unique<Evaluator>(*this);
    const Index first = task * chunk, size = std::min(chunk, count - first);
    Complex* own = m + first * outputs() * inputs();
    if (fractions) {
      sum_or_solve(*fractions, *evaluators[worker], omega + first, size, own);
    } else {
      evaluators[worker]->evaluate(omega + first, size, own);
    }
  });
}

std::optional<PartialFractions> FrequencyResponse::fractions_of(Modes& modes) {
  // This leaves room for entries that are far smaller than their terms.
  return expand_in_fractions(modes, 1e-3 * kResponseError);
}

// The frequencies at which the sum is in doubt are gathered, so that their solves fill the lanes.
void FrequencyResponse::sum_or_solve(const PartialFractions& fractions, Evaluator& evaluator,
                                     const double* omega, Index count, Complex* m) const {
  const Index entries = outputs() * inputs();
  FractionSum sum(fractions, reduced_.d);
  std::vector<Index> places;
  std::vector<double> doubtful;
  for (Index first = 0; first < count; first += kLanes) {
    const int used = static_cast<int>(std::min<Index>(kLanes, count - first));
    const LaneEntry s = shifts_at(omega + first, used, reduced_.dt);
    const Mask<Lanes> good = sum.evaluate(s, kResponseError, kFarFromPole);
    for (int lane = 0; lane < used; ++lane) {
      const Index k = first + lane;
      if (good[lane] && !std::isinf(omega[k])) {
        Complex* next = m + k * entries;
        for (const LaneEntry& entry : sum.entries()) *next++ = entry.lane(lane);
      } else {
        places.push_back(k), doubtful.push_back(omega[k]);
      }
    }
  }
  std::vector<Complex> solved(places.size() * entries);
  evaluator.evaluate(doubtful.data(), doubtful.size(), solved.data());
  for (std::size_t k = 0; k < places.size(); ++k) {
    std::copy_n(solved.data() + k * entries, entries, m + places[k] * entries);
  }
}

FrequencyResponse::Evaluator::Evaluator(const FrequencyResponse& response)
    : system_(response),
      n_(response.reduced_.states()),
      p_(response.outputs()),
      q_(response.inputs()),
      solver_(response.reduced_.a),
      reduced_x_(n_, q_ + 1),
      x_(n_, q_),
      tail_(n_, q_),
      step_(n_, q_),
      m_(p_, q_) {}

void FrequencyResponse::Evaluator::evaluate(const double* omega, Index count, Complex* m) {
  const StateSpace& system = system_.reduced_;
  for (Index first = 0; first < count; first += kLanes) {
    const int used = static_cast<int>(std::min<Index>(kLanes, count - first));
    s_ = shifts_at(omega + first, used, system.dt);
    evaluate_lanes();
    for (int lane = 0; lane < used; ++lane) {
      const bool infinite = std::isinf(omega[first + lane]), failed = failed_[lane];
      for (Index i = 0; i < p_; ++i) {
        for (Index j = 0; j < q_; ++j) {
          *m++ = infinite ? system.d(i, j) : failed ? kNotANumber : m_[j][i].lane(lane);
        }
      }
    }
  }
}

void FrequencyResponse::Evaluator::evaluate_lanes() {
  solve_reduced();
  const double order = std::max<double>(n_, 1);
  // The probe's solution has about the norm of (s·I − A)⁻¹.
  const Lanes resolvent = reduced_x_.column_size(q_) / std::sqrt(order);
  const Lanes rounding = kEpsilon * (1 + (system_.a_size_ + size_of(s_)) * resolvent);
  const Lanes data_rounding = rounding + (system_.reduced_.dt != 0 ? kEpsilon : 0) * resolvent;
  const Mask<Lanes> near_pole = !within(data_rounding, kFarFromPole);
  Mask<Lanes> doubtful = near_pole;
  for (Index j = 0; j < q_; ++j) {
    // Roundings have random signs, which takes a factor √n off each of two sums.
    const Lanes error = rounding * reduced_x_.column_size(j) / order;
    for (Index i = 0; i < p_; ++i) {
      const Lanes size = size_of(m_[j][i]);
      doubtful |= size != 0 && error * system_.output_sizes_[i] > kResponseError * size;
    }
  }
  failed_ = any(doubtful) ? refine(doubtful) : Mask<Lanes>{};
  if (any(near_pole)) failed_ |= near_pole && !within(sensitivity(), kPoleSensitivity);
  for (Index j = 0; j < q_; ++j) failed_ |= !(m_.column_size(j) < kInfinity);
}

void FrequencyResponse::Evaluator::solve_reduced() {
  const StateSpace& system = system_.reduced_;
  for (Index j = 0; j <= q_; ++j) {
    const double* b = j < q_ ? system.b.data() + j * n_ : system_.probe_.data();
    for (Index i = 0; i < n_; ++i) reduced_x_[j][i] = in_every_lane(b[i]);
  }
  solver_.solve(s_, reduced_x_, q_ + 1);
  for (Index j = 0; j < q_; ++j) {
    for (Index i = 0; i < p_; ++i) {
      m_[j][i] = system_.reduced_c_.row_times(i, reduced_x_[j]) + in_every_lane(system.d(i, j));
    }
  }
}

// step_ ← (s·I − A)⁻¹·step_, in the balanced coordinates.
void FrequencyResponse::Evaluator::solve_unreduced() {
  for (Index j = 0; j < q_; ++j) system_.q_transposed_.multiply(step_[j], reduced_x_[j]);
  solver_.solve(s_, reduced_x_, q_);
  for (Index j = 0; j < q_; ++j) {
    checkpoint();
    system_.q_.multiply(reduced_x_[j], step_[j]);
  }
}

Lanes FrequencyResponse::Evaluator::relative_size_of_step() const {
  Lanes sum{};
  for (Index j = 0; j < q_; ++j) {
    const Lanes step = step_.column_size(j);
    sum += step == 0 ? step : step / x_.column_size(j);
  }
  return sum / static_cast<double>(q_);
}

// step_ ← B − (s·I − A)·(x_ + tail_)
void FrequencyResponse::Evaluator::find_residual() {
  const auto less_product = [&](auto sum, Index i, const LaneEntry* x) {
    sum = system_.a_.row_times(i, x, sum);
    sum.add_scaled(-s_.im, times_j(x[i]));
    if (system_.reduced_.dt != 0) {
      sum.add_scaled(-s_.re, x[i]);
      sum.add_scaled(broadcast<Lanes>(-1), x[i]);
    }
    return sum;
  };
  for (Index j = 0; j < q_; ++j) {
    for (Index i = 0; i < n_; ++i) {
      const CompensatedSum b(broadcast<Lanes>(system_.b_(i, j)));
      step_[j][i] = less_product(less_product(b, i, x_[j]).value(), i, tail_[j]);
    }
  }
}

// Adds step_ to the states of the active lanes, and loses none of its digits.
void FrequencyResponse::Evaluator::take_step(Mask<Lanes> active) {
  for (Index j = 0; j < q_; ++j) {
    for (Index i = 0; i < n_; ++i) {
      const LaneEntry x = x_[j][i], rest = tail_[j][i] + step_[j][i], sum = x + rest;
      tail_[j][i] = sum_error(x, rest, sum);
      x_[j][i] = select(active, sum, x);
    }
  }
}

// Iterative refinement of the active lanes, with sums of twice the precision. It ends with the
// response of the very matrices that were given. Returns the lanes in which it broke down.
Mask<Lanes> FrequencyResponse::Evaluator::refine(Mask<Lanes> active) {
  for (Index j = 0; j < q_; ++j) {
    system_.q_.multiply(reduced_x_[j], x_[j]);
    std::fill_n(tail_[j], n_, LaneEntry{});
  }
  Lanes last_step{}, last_change = broadcast<Lanes>(kInfinity);
  for (int round = 0; round < kMaxRefinements && any(active); ++round) {
    find_residual();
    solve_unreduced();
    take_step(active);
    Lanes change{};
    for (Index j = 0; j < q_; ++j) {
      for (Index i = 0; i < p_; ++i) {
        const CompensatedSum d(broadcast<Lanes>(system_.reduced_.d(i, j)));
        const LaneEntry entry =
            system_.c_.row_times(i, x_[j], d).value() + system_.c_.row_times(i, tail_[j]);
        change = larger(size_of(entry - m_[j][i]) / size_of(entry), change);
        m_[j][i] = select(active, entry, m_[j][i]);
      }
    }
    correction_ = active ? larger(change, correction_) : correction_;
    const Lanes step = relative_size_of_step();
    Mask<Lanes> improving = change < last_change / 2 || step < last_step / 2;
    // An entry far under its first error shows no progress until it gains its first digit.
    if (round < kPatientRefinements) improving |= change > 0.1;
    last_step = active ? step : last_step;
    last_change = change;
    active &= improving && change > kResponseError;
  }
  return !within(last_step, kPoleSensitivity);
}

// The share by which the refined states move if s and each entry of A change by a rounding.
Lanes FrequencyResponse::Evaluator::sensitivity() {
  const Lanes shift = size_of(s_);
  for (Index j = 0; j < q_; ++j) {
    for (Index i = 0; i < n_; ++i) {
      const Lanes terms = system_.a_.row_times_in_size(i, x_[j]) + shift * size_of(x_[j][i]);
      step_[j][i] = {kEpsilon * system_.probe_[i] * terms, Lanes{}};
    }
  }
  solve_unreduced();
  return relative_size_of_step();
}

}  // namespace mukit
