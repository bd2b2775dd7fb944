// Joins the scalings of a matrix's components into scalings for the whole.
#pragma once

#include <vector>

#include "bounds/certificate.hpp"
#include "bounds/subproblem.hpp"

namespace mukit {

class Assembler {
 public:
  Assembler(const Structure& structure, Certifier& certifier)
      : structure_(structure), certifier_(certifier) {}

  // The reverse: gives a component its part of scalings for the whole, if any, as its start.
  void extract(const double* scalings, Subproblem& part) const;

  // For a matrix that is one component. False if the scalings do not fit in doubles.
  bool place(const Subproblem& only, double* scalings);

  // For components in triangular order, whose largest bound is `bound`. Shrinks the couplings
  // between them, no further than needed to prove bound + excess, and returns the proved bound.
  double join(const Complex* m, const Subproblem* parts, Index count, double bound, double excess,
              double* scalings);

 private:
  bool write(const Subproblem* parts, Index count, double* scalings);
  void measure_couplings(const Complex* m, const Subproblem* parts, Index count, double unit);
  void choose_shifts(Index count, double strength);

  const Structure& structure_;
  Certifier& certifier_;
  // Base-2 logarithms: of the factor on the root of each component's D; of each coupling, relative
  // to what the slack of its two components can absorb; of the roots of D.
  std::vector<double> shift_, coupling_, row_root_, col_root_;
  std::vector<Index> row_part_, col_part_;
};

}  // namespace mukit
