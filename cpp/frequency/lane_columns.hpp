// Complex matrices with one frequency in each lane, and real matrices that act on them.
#pragma once

#include <Eigen/Core>
#include <vector>

#include "linalg/lanes.hpp"

namespace mukit {

using LaneEntry = LaneComplex<Lanes>;

MUKIT_INLINE LaneEntry in_every_lane(Complex z) {
  return {broadcast<Lanes>(z.real()), broadcast<Lanes>(z.imag())};
}

// Column-major: x[j][i] is row i of column j.
class LaneColumns {
 public:
  LaneColumns(Index rows, Index cols) : rows_(rows), entries_(rows * cols) {}

  LaneEntry* operator[](Index j) { return entries_.data() + j * rows_; }
  const LaneEntry* operator[](Index j) const { return entries_.data() + j * rows_; }

  // The 1-norm of a column; NaN if an entry is.
  Lanes column_size(Index j) const {
    Lanes sum{};
    for (Index i = 0; i < rows_; ++i) sum += size_of((*this)[j][i]);
    return sum;
  }

 private:
  Index rows_;
  std::vector<LaneEntry> entries_;
};

// The nonzero entries of a real matrix, row by row.
class SparseRows {
 public:
  SparseRows() = default;
  explicit SparseRows(const Eigen::MatrixXd& m) {
    for (Index i = 0; i < m.rows(); ++i) {
      for (Index j = 0; j < m.cols(); ++j) {
        if (m(i, j) != 0) entries_.push_back({j, m(i, j)});
      }
      starts_.push_back(entries_.size());
    }
  }

  // `sum` plus row i times the vector x.
  template <class Sum = LaneEntry>
  MUKIT_INLINE Sum row_times(Index i, const LaneEntry* x, Sum sum = {}) const {
    for (Index k = starts_[i]; k < starts_[i + 1]; ++k) {
      sum.add_scaled(broadcast<Lanes>(entries_[k].value), x[entries_[k].column]);
    }
    return sum;
  }

  // The same without cancellation.
  Lanes row_times_in_size(Index i, const LaneEntry* x) const {
    Lanes sum{};
    for (Index k = starts_[i]; k < starts_[i + 1]; ++k) {
      sum += std::abs(entries_[k].value) * size_of(x[entries_[k].column]);
    }
    return sum;
  }

  void multiply(const LaneEntry* x, LaneEntry* product) const {
    for (std::size_t i = 0; i + 1 < starts_.size(); ++i) product[i] = row_times(i, x);
  }

 private:
  struct Entry {
    Index column;
    double value;
  };
  std::vector<Index> starts_{0};
  std::vector<Entry> entries_;
};

}  // namespace mukit
