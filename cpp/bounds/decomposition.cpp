#include "bounds/decomposition.hpp"

#include <algorithm>

namespace mukit {

std::vector<Node> nodes_of(const Structure& structure) {
  std::vector<Node> nodes;
  nodes.reserve(structure.cols);
  for (const bool fixed : {true, false}) {
    for (Index k = 0; k < std::ptrdiff_t(structure.blocks.size()); ++k) {
      const Block& b = structure.blocks[k];
      if (b.fixed != fixed) continue;
      if (b.is_full()) nodes.push_back({k, b.row, b.rows, b.col, b.cols});
      for (Index i = 0; !b.is_full() && i < b.rows; ++i) {
        nodes.push_back({k, b.row + i, 1, b.col + i, 1});
      }
    }
  }
  return nodes;
}

Decomposition::Decomposition(const Structure& structure)
    : structure_(structure), nodes_(nodes_of(structure)), words_((nodes_.size() + 63) / 64) {}

void Decomposition::compute(const Complex* m) {
  const Index n = nodes_.size();
  const Complex* end = m + structure_.rows * structure_.cols;
  if (std::find(m, end, Complex{}) == end) {
    ordered_ = nodes_;
    starts_ = {0, n};
    return;
  }
  find_reach(m);
  // A node reaches more nodes than any of a later component, and its component's first names it.
  keys_.clear();
  for (Index a = 0; a < n; ++a) {
    Index reached = 0, first = 0;
    for (Index w = 0; w < words_; ++w) reached += __builtin_popcountll(reach_[a * words_ + w]);
    while (!(reaches(a, first) && reaches(first, a))) ++first;
    keys_.emplace_back(-reached, first, a);
  }
  std::sort(keys_.begin(), keys_.end());
  ordered_.clear();
  starts_.clear();
  for (const auto& [reached, first, a] : keys_) {
    if (a == first) starts_.push_back(ordered_.size());
    ordered_.push_back(nodes_[a]);
  }
  starts_.push_back(n);
}

// Warshall's transitive closure.
void Decomposition::find_reach(const Complex* m) {
  const Index n = nodes_.size();
  reach_.assign(n * words_, 0);
  for (Index a = 0; a < n; ++a) {
    for (Index b = 0; b < n; ++b) {
      bool linked = a == b;
      for (Index i = nodes_[a].row; i < nodes_[a].row + nodes_[a].rows; ++i) {
        const Complex* first = m + i * structure_.cols + nodes_[b].col;
        linked |= std::any_of(first, first + nodes_[b].cols, [](Complex z) { return z != 0.0; });
      }
      reach_[a * words_ + b / 64] |= std::uint64_t{linked} << (b % 64);
    }
  }
  for (Index via = 0; via < n; ++via) {
    for (Index a = 0; a < n; ++a) {
      if (!reaches(a, via)) continue;
      for (Index w = 0; w < words_; ++w) reach_[a * words_ + w] |= reach_[via * words_ + w];
    }
  }
}

}  // namespace mukit
