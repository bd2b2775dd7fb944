// Scalings for large full blocks, from the few directions of them that matter.
//
// M is projected on a subspace of each block's rows and columns, which commutes with the scalings.
// The small problem's bound is then at most the whole's. Where its scalings fail for the whole, the
// worst directions of S join the subspaces, as in the method of Davidson (1975). A round costs
// O(p·q).
#include <algorithm>
#include <cmath>

#include "bounds/packed.hpp"
#include "bounds/upper/search.hpp"
#include "linalg/dense.hpp"

namespace mukit {
namespace {

using dense::adjoint;
using dense::product;
using Dense = dense::Matrix;
using dense::RowMajor;

// These are empirical. They change the speed, and the certificate proves what is found.
//
// A side of Δ₁ that is no longer than this stays whole, and so does an M with fewer rows and
// columns than the second number in its long sides.
constexpr Index kShortSide = 32, kLeastToCompress = 400;
// The worst directions are sought among this many vectors and their images, and the worst few kept.
// The top of a random matrix's spectrum is the most crowded, and is resolved to 1e-9.
constexpr Index kVectors = 8, kImages = 28, kKept = 4;
constexpr int kMaxRounds = 20;
// A direction is new if this share of it is left outside a subspace. A second pass, which takes out
// the rounding of the first, must leave most of it.
constexpr double kLeastNew = 1e-9, kLeastKept = 0.5;

// Adds to the first `size` orthonormal columns what is new in `more`.
void extend(Dense& basis, Index& size, Dense more) {
  const double whole = std::sqrt(dense::dot(more, more));
  for (const double least : {kLeastNew * whole, kLeastKept}) {
    more -= product(basis.leftCols(size), product(adjoint(basis.leftCols(size)), more));
    const dense::Svd parts = dense::svd(more);
    more = parts.u.leftCols((parts.values.array() > least).count());
  }
  const Index count = std::min(more.cols(), basis.rows() - size);
  if (size + count > basis.cols()) basis.conservativeResize(Eigen::NoChange, size + count);
  basis.middleCols(size, count) = more.leftCols(count);
  size += count;
}

// The subspaces of M's rows, or of its columns: one for each block, shared by its copies.
class Side {
 public:
  Side(const Structure& structure, bool is_rows) {
    for (const Block& b : structure.blocks) {
      const Index length = is_rows ? b.height() : b.width(),
                  size = length > kShortSide ? 0 : length;
      parts_.push_back({is_rows ? b.row : b.col, b.order(), size, Dense::Identity(length, size)});
    }
  }

  Index size(Index block) const { return parts_[block].size; }

  void take_in(const Dense& vectors) {
    for (auto& [first, copies, size, basis] : parts_) {
      for (Index k = 0, n = basis.rows(); k < copies && size < n; ++k) {
        extend(basis, size, vectors.middleRows(first + k * n, n));
        if (size == 0) basis = Dense::Identity(n, size = 1);
      }
    }
  }

  // With orthonormal columns.
  Dense basis() const {
    Index rows = 0, cols = 0;
    for (const Part& p : parts_) rows += p.copies * p.basis.rows(), cols += p.copies * p.size;
    Dense whole = Dense::Zero(rows, cols);
    cols = 0;
    for (const auto& [first, copies, size, basis] : parts_) {
      for (Index k = 0, n = basis.rows(); k < copies; ++k, cols += size) {
        whole.block(first + k * n, cols, n, size) = basis;
      }
    }
    return whole;
  }

  // (X ⊗ I)·a, with one X for each block.
  Dense times(const std::vector<Dense>& x, const Dense& a) const {
    Dense out = Dense::Zero(a.rows(), a.cols());
    for (std::size_t b = 0; b < parts_.size(); ++b) {
      const Index first = parts_[b].first, n = parts_[b].basis.rows();
      for (Index j = 0; j < x[b].cols(); ++j) {
        for (Index i = 0; i < x[b].rows(); ++i) {
          out.middleRows(first + i * n, n) += x[b](i, j) * a.middleRows(first + j * n, n);
        }
      }
    }
    return out;
  }

 private:
  struct Part {
    Index first, copies, size;
    Dense basis;
  };
  std::vector<Part> parts_;
};

// One matrix's search. `m_` and `g_` are in the coordinates where the present D is I.
class Compression {
 public:
  Compression(const Structure& structure, Subproblem& problem)
      : structure_(structure),
        problem_(problem),
        rows_(structure, true),
        cols_(structure, false),
        given_(Eigen::Map<const RowMajor>(problem.m.data(), structure.rows, structure.cols)),
        worst_(structure.cols, 0) {}

  // False if the subspaces do not settle.
  bool run(const BoundOptions& options) {
    BoundOptions inner = options;
    inner.tolerance /= 2, inner.keep_dual = true;
    std::vector<double> first(structure_.scalings_size);
    for (const Block& b : structure_.blocks) {
      for (Index i = 0; i < b.order(); ++i) {
        first[b.d_diagonal(i)] = std::pow(problem_.col_root[b.col + i * b.width()], 2);
      }
    }
    change_coordinates(first);
    find_worst(1);
    for (int round = 0; round < kMaxRounds; ++round) {
      cols_.take_in(worst_.leftCols(kKept));
      rows_.take_in(product(m_, worst_.leftCols(kKept)));
      const Subproblem small = solve_projected(inner);
      if (!std::isfinite(small.upper) || small.upper == 0) return false;
      const double bound =
          std::max(small.upper * (1 + inner.tolerance), (small.upper + problem_.stop_below) / 2);
      change_coordinates(small.scalings);
      if (!(find_worst(bound * bound) < 0)) continue;
      problem_.upper = bound, problem_.scalings = small.scalings;
      problem_.status = small.status;
      problem_.iterations = round + 1, problem_.halvings = small.halvings;
      if (options.keep_dual) write_dual(small);
      return true;
    }
    return false;
  }

 private:
  void change_coordinates(const std::vector<double>& scalings) {
    std::vector<Dense> roots, backs;
    g_.clear();
    for (const Block& b : structure_.blocks) {
      dense::cholesky(roots.emplace_back(unpacked<Dense>(&scalings[b.d_offset], b.order())));
      const Dense& back = backs.emplace_back(dense::inverse_of_upper(roots.back()).adjoint());
      if (!b.is_real()) continue;
      const Dense g = unpacked<Dense>(&scalings[b.g_offset], b.order());
      g_.push_back(Complex(0, 1) * product(product(back, g), adjoint(back)));
    }
    m_ = cols_.times(backs, rows_.times(roots, given_).adjoint()).adjoint();
  }

  // −S·x
  Dense excess(const Dense& x, double level) const {
    const Dense mx = product(m_, x);
    Dense pull = mx, out(x.rows(), x.cols());
    auto jg = g_.begin();
    for (const Block& b : structure_.blocks) {
      auto own = out.middleRows(b.col, b.cols);
      own = -(b.fixed ? 1 : level) * x.middleRows(b.col, b.cols);
      if (!b.is_real()) continue;
      own += product(*jg, mx.middleRows(b.row, b.rows));
      pull.middleRows(b.row, b.rows) -= product(*jg++, x.middleRows(b.col, b.cols));
    }
    dense::multiply(out, adjoint(m_), pull, 1);
    return out;
  }

  // The largest eigenvalue of −S, by block Lanczos from the last worst directions and some new
  // ones.
  double find_worst(double level) {
    const Index q = structure_.cols, known = std::min(worst_.cols(), kKept);
    Dense next(q, kVectors), basis(q, kVectors * kImages), images(q, basis.cols());
    // Any phases will do that have no structure in common with M.
    for (Index k = 0; k < next.size(); ++k) {
      next(k) = std::polar(1 / std::sqrt(q), 2.4 * std::pow(drawn_++, 1.5));
    }
    next.leftCols(known) = worst_.leftCols(known);
    Index size = 0;
    for (Index k = 0; k < kImages && next.cols() > 0; ++k) {
      const Index first = size;
      extend(basis, size, next);
      images.middleCols(first, size - first) = next =
          excess(basis.middleCols(first, size - first), level);
    }
    Dense vectors = product(adjoint(basis.leftCols(size)), images.leftCols(size));
    const double largest = dense::eigenvalues(vectors, true)[size - 1];
    worst_ = Dense::Zero(q, kKept);
    const Index count = std::min(size, kKept);
    dense::multiply(worst_.leftCols(count), basis.leftCols(size), vectors.rightCols(count));
    return largest;
  }

  Subproblem solve_projected(const BoundOptions& options) {
    std::vector<Block> blocks = structure_.blocks;
    Subproblem small;
    for (std::size_t k = 0; k < blocks.size(); ++k) {
      Block& b = blocks[k];
      const Index copies = b.order();
      for (Index i = 0; i < copies; ++i) {
        const double root = problem_.col_root[b.col + i * b.width()];
        small.row_root.insert(small.row_root.end(), rows_.size(k), root);
        small.col_root.insert(small.col_root.end(), cols_.size(k), root);
      }
      b.rows = copies * rows_.size(k), b.cols = copies * cols_.size(k);
    }
    const Structure structure(std::move(blocks));
    const RowMajor m = product(adjoint(rows_.basis()), product(given_, cols_.basis()));
    small.structure = &structure, small.stop_below = problem_.stop_below;
    small.m.assign(m.data(), m.data() + m.size());
    make_dense_search(structure)->solve({&small}, options);
    small.structure = nullptr;
    return small;
  }

  void write_dual(const Subproblem& small) {
    const Dense basis = cols_.basis();
    const Index n = basis.cols(), q = structure_.cols;
    const Dense z = Eigen::Map<const RowMajor>(small.dual.data(), n, n);
    problem_.scaled_m.resize(m_.size()), problem_.dual.resize(q * q);
    Eigen::Map<RowMajor>(problem_.scaled_m.data(), m_.rows(), q) = m_;
    Eigen::Map<RowMajor>(problem_.dual.data(), q, q) = product(product(basis, z), adjoint(basis));
  }

  const Structure& structure_;
  Subproblem& problem_;
  Side rows_, cols_;
  const Dense given_;
  Dense m_, worst_;
  std::vector<Dense> g_;  // jG, for each real block
  double drawn_ = 0;
};

class CompressedSearch : public ScalingSearch {
 public:
  explicit CompressedSearch(const Structure& structure) : structure_(structure) {}

  void solve(const std::vector<Subproblem*>& problems, const BoundOptions& options) override {
    for (Subproblem* problem : problems) {
      if (Compression(structure_, *problem).run(options)) continue;
      make_dense_search(structure_)->solve({problem}, options);
    }
  }

 private:
  const Structure& structure_;
};

}  // namespace

bool is_worth_compressing(const Structure& structure) {
  Index in_long_sides = 0;
  for (const Block& b : structure.blocks) {
    in_long_sides += (b.height() > kShortSide ? b.rows : 0) + (b.width() > kShortSide ? b.cols : 0);
  }
  // Several solves of a problem that is half as large cost about as much as one of the whole.
  return in_long_sides > kLeastToCompress &&
         3 * in_long_sides > 2 * (structure.rows + structure.cols);
}

std::unique_ptr<ScalingSearch> make_compressed_search(const Structure& structure) {
  return std::make_unique<CompressedSearch>(structure);
}

}  // namespace mukit
