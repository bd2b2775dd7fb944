#include "tuning/measures.hpp"

#include <algorithm>
#include <cmath>
#include <memory>

namespace mukit {
namespace {

// Each pole's gradient costs a pair of eigenvectors, and few poles are ever level with the worst.
constexpr std::size_t kMostPoles = 8;
// The barrier begins at about this damping.
constexpr double kBarrierDamping = 0.01;

// A function of one pole, whose change is Re(rate·ds).
struct OfPole {
  Index pole;
  double value;
  Complex rate;
};

std::vector<Term> worst_terms(const ClosedLoop& loop, std::vector<OfPole> all) {
  std::stable_sort(all.begin(), all.end(), [](auto& a, auto& b) { return a.value > b.value; });
  all.resize(std::min(all.size(), kMostPoles));
  std::vector<Term> terms;
  for (const OfPole& of : all) terms.push_back({of.value, loop.through_pole(of.pole, of.rate)});
  return terms;
}

}  // namespace

Measure measure_peaks(Structure structure, MaximaOptions options) {
  const auto search = std::make_shared<MaximaSearch>(std::move(structure), std::move(options));
  return [search](ClosedLoop& loop) {
    const auto respond = [&](const double* omega, Index count, Complex* m) {
      loop.respond(omega, count, m);
    };
    std::vector<Term> terms;
    for (const Maximum& top : search->run(PoleLayout(loop.poles(), loop.dt()), respond)) {
      Term& term = terms.emplace_back(Term{top.value, loop.no_gradient()});
      for (const auto& part : top.parts) {
        term.gradient += loop.through_response(part.omega, part.gradient);
      }
    }
    return terms;
  };
}

Measure measure_region(double decay, double damping, double fastest) {
  return [=](ClosedLoop& loop) {
    std::vector<OfPole> all;
    for (Index k = 0; k < loop.states(); ++k) {
      const Complex s = loop.in_s_plane(k);
      if (s.imag() < 0) continue;
      const double depth = -s.real(), size = std::abs(s);
      const Complex outward = std::conj(s) / size;
      if (decay > 0) all.push_back({k, decay / depth, decay / (depth * depth)});
      if (damping > 0) {
        all.push_back({k, damping * size / depth, damping / depth * (outward + size / depth)});
      }
      if (fastest < kInfinity) all.push_back({k, size / fastest, outward / fastest});
    }
    if (all.empty()) return std::vector<Term>{{0, loop.no_gradient()}};
    return worst_terms(loop, std::move(all));
  };
}

Measure measure_growth() {
  return [](ClosedLoop& loop) {
    std::vector<OfPole> all;
    for (Index k = 0; k < loop.states(); ++k) {
      const Complex s = loop.in_s_plane(k);
      if (s.imag() >= 0) all.push_back({k, s.real(), 1});
    }
    return worst_terms(loop, std::move(all));
  };
}

Measure measure_instability(double margin) {
  return [=](ClosedLoop& loop) {
    Term sum{0, loop.no_gradient()};
    for (Index k = 0; k < loop.states(); ++k) {
      const Complex s = loop.in_s_plane(k);
      const double over = s.real() + margin, count = s.imag() > 0 ? 2 : 1;
      if (s.imag() < 0 || over <= 0) continue;
      sum.value += count * over * over;
      sum.gradient += loop.through_pole(k, count * over);
    }
    const double root = std::sqrt(sum.value);
    return std::vector<Term>{{root - margin, sum.gradient / (root > 0 ? root : 1)}};
  };
}

Term pole_barrier(const ClosedLoop& loop, double speed, double fast) {
  Term sum{0, loop.no_gradient()};
  for (Index k = 0; k < loop.states(); ++k) {
    const Complex s = loop.in_s_plane(k);
    const double square = s.imag() * s.imag() + speed * speed;
    const double room = -s.real() / (kBarrierDamping * std::sqrt(square));
    if (s.imag() < 0 || (room >= 1 && size_of(s) < fast)) continue;
    // A pair counts twice, as it does once it has parted on the real axis.
    const double count = s.imag() > 0 ? 2 : 1;
    const double near = std::min(room, 1.0), over = std::max(std::log(std::abs(s) / fast), 0.0);
    sum.value += count * (near - 1 - std::log(near) + over * over / 2);
    const Complex rate = (near - 1) * Complex(1 / s.real(), s.imag() / square) + over / s;
    sum.gradient += loop.through_pole(k, count * rate);
  }
  return sum;
}

}  // namespace mukit
