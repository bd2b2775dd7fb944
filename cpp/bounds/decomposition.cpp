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
      for (Index i = 0; i < b.order(); ++i) {
        nodes.push_back({k, b.row + i * b.height(), b.height(), b.col + i * b.width(), b.width()});
      }
    }
  }
  return nodes;
}

Decomposition::Decomposition(const Structure& structure)
    : structure_(structure), nodes_(nodes_of(structure)) {}

void Decomposition::compute(const Complex* m) {
  const Complex* end = m + structure_.rows * structure_.cols;
  if (std::find(m, end, Complex{}) == end) {
    ordered_ = nodes_;
    components_.starts = {0, static_cast<Index>(nodes_.size())};
    return;
  }
  components_.compute(nodes_.size(), [&](Index a, Index b) {
    for (Index i = nodes_[a].row; i < nodes_[a].row + nodes_[a].rows; ++i) {
      const Complex* first = m + i * structure_.cols + nodes_[b].col;
      if (std::any_of(first, first + nodes_[b].cols, [](Complex z) { return z != 0.0; }))
        return true;
    }
    return false;
  });
  ordered_.clear();
  for (const Index a : components_.order) ordered_.push_back(nodes_[a]);
}

}  // namespace mukit
