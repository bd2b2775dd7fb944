// Rigorous bounds on rounding, which the proofs share. See Higham (2002), chapters 3 and 10.
#pragma once

#include "linalg/types.hpp"

namespace mukit {

// Bounds the relative error of a complex sum of n products, and of a few operations after it, when
// sizes are measured as |re| + |im|. Such a sum takes 2n roundings of kEpsilon / 2 each.
constexpr double error_of_sum(Index n) { return (n + 6) * kEpsilon; }

// A factorisation with positive pivots is exact for a matrix that differs in entry (i, j) by at
// most error_of_sum(n)·√2·√(aᵢᵢ·aⱼⱼ), and n times the diagonal dominates such a difference.
constexpr double factorisation_error(Index n) { return 1.5 * n * error_of_sum(n); }

}  // namespace mukit
