#include "bounds/upper/dense_pencil.hpp"

namespace mukit {

using dense::adjoint;
using dense::multiply;

void add_outer(Complex* out, Index n, double weight, const Complex* a, const Complex* b) {
  const Eigen::Map<const Eigen::VectorXcd> column(a, n);
  for (Index j = 0; j < n; ++j) {
    Eigen::Map<Eigen::VectorXcd>(out + j * n, n) += (weight * std::conj(b[j])) * column;
  }
}

DensePencil::DensePencil(const Structure& structure) : structure_(structure), starts_{0} {
  for (const Block& b : structure.blocks) {
    starts_.push_back(starts_.back() + slices(b) * b.order());
  }
}

// Calls action(first row, order).
template <class Action>
void DensePencil::for_each_slice(Index block, Action action) const {
  const Index n = structure_.blocks[block].order();
  for (Index first = starts_[block]; first < starts_[block + 1]; first += n) action(first, n);
}

void DensePencil::set(const dense::Matrix& m, const dense::Matrix& r, double alpha) {
  const Index n = rows();
  const dense::Matrix mr = dense::product(m, r);
  u_.resize(n, r.cols()), v_.resize(n, r.cols());
  for (std::size_t k = 0; k < structure_.blocks.size(); ++k) {
    const Block& b = structure_.blocks[k];
    const Index first = starts_[k], second = starts_[k + 1] - b.rows;
    u_.middleRows(first, b.cols) = (b.fixed ? 1 : std::sqrt(alpha)) * r.middleRows(b.col, b.cols);
    if (b.is_full()) u_.middleRows(second, b.rows).setZero();
    v_.middleRows(first, starts_[k + 1] - first) = u_.middleRows(first, starts_[k + 1] - first);
    u_.middleRows(second, b.rows) += mr.middleRows(b.row, b.rows);
    v_.middleRows(second, b.rows) -= mr.middleRows(b.row, b.rows);
  }
  a_ = dense::gram(u_);
  b_over_c_.resize(2 * n, n), scratch_.resize(n, 2 * n);
  b_over_c_.topRows(n) = dense::gram(v_);
  multiply(b_over_c_.bottomRows(n), u_, adjoint(v_));
  c_adjoint_ = b_over_c_.bottomRows(n).adjoint();
}

dense::Matrix DensePencil::apply(const Step& x) const {
  dense::Matrix left(u_.cols(), rows());
  for (std::size_t k = 0; k < structure_.blocks.size(); ++k) {
    for_each_slice(k, [&](Index first, Index n) {
      multiply(left.middleCols(first, n), adjoint(u_.middleRows(first, n)),
               part_of(x, structure_.blocks[k]));
    });
  }
  dense::Matrix ds = dense::product(left, v_);
  dense::make_hermitian(ds);
  return ds;
}

Step DensePencil::traces(const dense::Matrix& t) const {
  const dense::Matrix right = dense::product(dense::Factor(t), adjoint(v_));
  Step out = Step::Zero(structure_.d_size, 1);
  for (std::size_t k = 0; k < structure_.blocks.size(); ++k) {
    for_each_slice(k, [&](Index first, Index n) {
      multiply(part_of(out, structure_.blocks[k]), u_.middleRows(first, n),
               right.middleCols(first, n), 1);
    });
  }
  return out;
}

Step DensePencil::curvature(const Step& x) {
  const Index all = rows();
  for (std::size_t k = 0; k < structure_.blocks.size(); ++k) {
    const dense::Factor own = part_of(x, structure_.blocks[k]);
    for_each_slice(k, [&](Index first, Index n) {
      multiply(scratch_.middleCols(first, n), a_.middleCols(first, n), own);
      multiply(scratch_.middleCols(all + first, n), b_over_c_.block(all, first, all, n),
               adjoint(own));
    });
  }
  Step out = Step::Zero(structure_.d_size, 1);
  for (std::size_t k = 0; k < structure_.blocks.size(); ++k) {
    for_each_slice(k, [&](Index first, Index n) {
      multiply(part_of(out, structure_.blocks[k]), scratch_.middleRows(first, n),
               b_over_c_.middleCols(first, n), 1);
    });
  }
  return out *= 0.5;
}

void DensePencil::add_entry(Index last, Index i, Index j, Step& plain, Step& conjugate) const {
  for_each_slice(last, [&](Index own, Index) {
    for (Index k = 0; k <= last; ++k) {
      const Index offset = structure_.blocks[k].d_offset;
      for_each_slice(k, [&](Index first, Index n) {
        add_outer(&plain(offset), n, 0.5, &a_(first, own + i), &b_over_c_(first, own + j));
        add_outer(&conjugate(offset), n, 0.5, &b_over_c_(rows() + first, own + j),
                  &c_adjoint_(first, own + i));
      });
    }
  });
}

DensePencil::Corners DensePencil::corners(Index block) const {
  const Index order = structure_.blocks[block].order();
  const double weight =
      std::sqrt(static_cast<double>(order) / (starts_[block + 1] - starts_[block]));
  const dense::Matrix zero = dense::Matrix::Zero(order, order);
  Corners sums{zero, zero, zero};
  for_each_slice(block, [&](Index first, Index n) {
    sums.a += weight * a_.block(first, first, n, n);
    sums.b += weight * b_over_c_.block(first, first, n, n);
    sums.c += weight * b_over_c_.block(rows() + first, first, n, n);
  });
  return sums;
}

}  // namespace mukit
