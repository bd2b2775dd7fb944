#include "bounds/lower/lower_bound.hpp"

#include <algorithm>
#include <optional>

#include "bounds/lower/search.hpp"

namespace mukit {
namespace {

// The bound from which fixed blocks count as enough on their own: 1, to rounding.
constexpr double kAtLimit = 1 - 4 * kEpsilon;

// The fixed blocks, which come first, as a structure in which they scale.
Structure fixed_part(const Structure& structure) {
  std::vector<Block> blocks;
  for (const Block& b : structure.blocks) {
    if (b.fixed) blocks.push_back(b);
  }
  return Structure(std::move(blocks)).without_fixed();
}

// Searches for a Δ of the fixed blocks alone that makes I − M·Δ singular.
class FixedBlockSearch {
 public:
  explicit FixedBlockSearch(const Structure& whole)
      : stride_(whole.cols),
        part_(fixed_part(whole)),
        search_(part_),
        m_(part_.rows * part_.cols),
        scaled_m_(m_.size()),
        dual_(part_.cols * part_.cols) {}

  bool run(const LowerBoundStart& start, Complex* packed_delta) {
    copy_corner(start.m, part_.rows, m_);
    copy_corner(start.scaled_m, part_.rows, scaled_m_);
    copy_corner(start.dual, part_.cols, dual_);
    const LowerBoundStart corner{m_.data(), scaled_m_.data(), dual_.data(), kInfinity};
    if (search_.run(corner, kAtLimit) < kAtLimit) return false;
    std::copy_n(search_.packed_delta().data(), part_.delta_size, packed_delta);
    return true;
  }

 private:
  void copy_corner(const Complex* matrix, Index rows, std::vector<Complex>& corner) const {
    for (Index i = 0; i < rows; ++i) {
      std::copy_n(matrix + i * stride_, part_.cols, &corner[i * part_.cols]);
    }
  }

  Index stride_;
  Structure part_;
  lower::Search search_;
  std::vector<Complex> m_, scaled_m_, dual_;
};

}  // namespace

class LowerBoundSolver::Workspace {
 public:
  explicit Workspace(const Structure& structure) : delta_size(structure.delta_size) {
    if (structure.is_skewed()) fixed_blocks.emplace(structure);
    if (structure.fixed_cols < structure.cols) all_blocks.emplace(structure);
  }

  Index delta_size;
  std::optional<FixedBlockSearch> fixed_blocks;
  std::optional<lower::Search> all_blocks;
};

LowerBoundSolver::LowerBoundSolver(const Structure& structure)
    : workspace_(std::make_unique<Workspace>(structure)) {}

LowerBoundSolver::~LowerBoundSolver() = default;

double LowerBoundSolver::solve(const LowerBoundStart& start, double tolerance,
                               Complex* packed_delta) {
  auto& [delta_size, fixed_blocks, all_blocks] = *workspace_;
  std::fill_n(packed_delta, delta_size, Complex{});
  // A finite upper bound proves that the fixed blocks alone are not enough.
  if (fixed_blocks && start.upper == kInfinity && fixed_blocks->run(start, packed_delta)) {
    return kInfinity;
  }
  if (!all_blocks) return 0;
  const double bound = all_blocks->run(start, start.upper * (1 - tolerance));
  if (bound > 0) std::copy_n(all_blocks->packed_delta().data(), delta_size, packed_delta);
  return bound;
}

}  // namespace mukit
