#include "frequency/segments.hpp"

#include <algorithm>
#include <cmath>
#include <deque>

namespace mukit {
namespace {

struct OpenPart {
  const Segment* whole;
  double low, high;
};

// From 0 at the segment's low end to 1 at its high one.
double share_of(const Modes& modes, const Segment& segment, double omega) {
  const double low = modes.coordinate(segment.low), high = modes.coordinate(segment.high);
  const double u = modes.coordinate(omega);
  return std::isinf(high) ? 1 - low / u : (u - low) / (high - low);
}

std::vector<double> middle_scalings(const Modes& modes, const OpenPart& part) {
  const Segment& s = *part.whole;
  if (s.start == s.end) return s.start;
  const double share = (share_of(modes, s, part.low) + share_of(modes, s, part.high)) / 2;
  std::vector<double> mixed(s.start.size());
  for (std::size_t k = 0; k < mixed.size(); ++k) {
    mixed[k] = (1 - share) * s.start[k] + share * s.end[k];
  }
  return mixed;
}

}  // namespace

ConstantParts prove_constant_parts(const Modes& modes, Prover& prover,
                                   const std::vector<Segment>& segments, double level,
                                   const double* box, Index most_claims) {
  ConstantParts found;
  std::deque<OpenPart> open;
  for (const Segment& s : segments) open.push_back({&s, s.low, s.high});
  for (Index used = 0; !open.empty() && used < most_claims; used += kLanes) {
    const int count = std::min<Index>(kLanes, open.size());
    std::vector<double> scalings[kLanes];
    SegmentClaim claims[kLanes];
    for (int l = 0; l < count; ++l) {
      scalings[l] = middle_scalings(modes, open[l]);
      const Interval interval{modes.coordinate(open[l].low), modes.coordinate(open[l].high)};
      claims[l] = {interval, scalings[l].data(), scalings[l].data(), box};
    }
    prover.prove(claims, count, level);
    for (int l = 0; l < count; ++l, open.pop_front()) {
      const auto [whole, low, high] = open.front();
      if (claims[l].proof != SegmentClaim::Proof::none) {
        found.proved.push_back({low, high, scalings[l], scalings[l]});
      } else if (const double middle = modes.between(low, high); low < middle && middle < high) {
        open.push_back({whole, low, middle}), open.push_back({whole, middle, high});
      } else {
        found.is_whole = false;
      }
    }
  }
  found.is_whole &= open.empty();
  join_segments(found.proved);
  return found;
}

void join_segments(std::vector<Segment>& segments) {
  std::sort(segments.begin(), segments.end(),
            [](const Segment& a, const Segment& b) { return a.low < b.low; });
  std::vector<Segment> joined;
  for (Segment& next : segments) {
    Segment* last = joined.empty() ? nullptr : &joined.back();
    if (last && last->high == next.low && last->start == last->end && last->end == next.start &&
        next.start == next.end) {
      last->high = next.high;
    } else {
      joined.push_back(std::move(next));
    }
  }
  segments = std::move(joined);
}

}  // namespace mukit
