// The search for a peak of Lawrence, Tits and Van Dooren (2000). It only proposes: peak.hpp
// decides.
//
// Solve at one frequency, climb to the local maximum if the bound is a new high, find where those
// scalings prove the level, strike that out, and repeat until nothing is left.
#pragma once

#include "frequency/axis.hpp"
#include "frequency/peak.hpp"

namespace mukit {

// Leaves gaps if it makes no headway.
Proposal propose_by_level_sets(Axis& axis, const Structure& structure, const PeakOptions& options);

}  // namespace mukit
