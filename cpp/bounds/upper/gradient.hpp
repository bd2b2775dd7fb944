// The gradient of the upper bound, from the dual solution: (D·M − j·Gᴴ)·Z / β with ⟨Z, D⟩ = 1.
#pragma once

#include "bounds/subproblem.hpp"

namespace mukit {

// Writes the entries that a solved subproblem, with a positive bound, has in the whole gradient.
void write_gradient(const Subproblem& part, Index whole_cols, Complex* gradient);

}  // namespace mukit
