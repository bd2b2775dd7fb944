#pragma once

#include <cstdint>

namespace mukit {

// Why the search for an upper bound ended. `_base/_status.py` has the words, in this order.
enum class BoundStatus : std::uint8_t {
  converged,
  dropped,  // proved to lie under `stop_below`, which counts as converged
  iteration_limit,
  stalled,
  rounding,
  breakdown,
  given_up,  // only with `give_up_above`, which no batch asks for
};

}  // namespace mukit
