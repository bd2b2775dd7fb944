// Proves upper bounds. The soundness of every reported bound rests on this file's pair, and on
// the constants of error_bounds.hpp.
//
// A claim passes only if D ≻ 0 and β²·D − MᴴDM − j(GM − MᴴGᴴ) ⪰ 0 hold in exact arithmetic for the
// doubles given. Then μ ≤ β (Fan, Tits and Doyle, 1991). On fixed blocks 1 takes the place of β².
#pragma once

#include <memory>
#include <vector>

#include "bounds/structure.hpp"

namespace mukit {

struct Claim {
  const Complex* m;
  const double* scalings;
  // Raised as far as rounding needs, which is mostly not at all; infinite if nothing is proved.
  double bound;
  // The relative error of M's entries that the bound should bear, to first order.
  double m_error = 0;
  // The first raise of β² that is worth a try.
  double least_raise = 0;
};

class Certifier {
 public:
  explicit Certifier(const Structure& structure);
  ~Certifier();

  // With `may_raise` false a bound is proved as it stands, or not at all.
  void prove(Claim* claims, Index count, bool may_raise);

 private:
  struct Checks;
  const Structure& structure_;
  std::unique_ptr<Checks> checks_;
};

}  // namespace mukit
