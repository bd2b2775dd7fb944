#include "frequency/modal_basis.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "linalg/compensated.hpp"
#include "linalg/dense.hpp"
#include "linalg/lapack.hpp"
#include "linalg/powers_of_two.hpp"
#include "runtime/parallel.hpp"

namespace mukit {
namespace {

using Eigen::MatrixXcd;

// Modes that only a transformation this large can part have residues that cancel. Poles that the
// axis cannot tell apart are kept together from the first limit on, and any from the second.
constexpr double kCloseLimit = 100, kAnyLimit = 1e9;
// Newton's step is taken only where it is under this size.
constexpr double kSmallStep = 0.01;
// A group is decomposed again only if its error is this many times the rounding of doing so.
constexpr double kOverRounding = 1e3;

// y[0..count) += factor·x[0..count), without the library's care for infinities.
void add_multiple(Complex* y, Complex factor, const Complex* x, Index count) {
  const double re = factor.real(), im = factor.imag();
  for (Index i = 0; i < count; ++i) {
    y[i] += Complex(re * x[i].real() - im * x[i].imag(), re * x[i].imag() + im * x[i].real());
  }
}

// Gives both groups the lower of their labels, which it returns the higher of.
Index join_labels(std::vector<Index>& labels, Index a, Index b) {
  const auto [low, high] = std::minmax({labels[a], labels[b]});
  std::replace(labels.begin(), labels.end(), high, low);
  return high;
}

// The states by label, and where each label starts.
std::vector<Index> sorted_by_label(const std::vector<Index>& labels, std::vector<Index>& starts) {
  const Index n = labels.size();
  std::vector<Index> order(n);
  std::iota(order.begin(), order.end(), 0);
  std::sort(order.begin(), order.end(),
            [&](Index a, Index b) { return std::pair(labels[a], a) < std::pair(labels[b], b); });
  starts.clear();
  for (Index k = 0; k < n; ++k) {
    if (k == 0 || labels[order[k]] != labels[order[k - 1]]) starts.push_back(k);
  }
  starts.push_back(n);
  return order;
}

// Solves T·Y = Y·F for a unit upper triangular Y, and an F that couples only states of one label.
class Separation {
 public:
  Separation(const MatrixXcd& t, Complex centre, bool discrete)
      : t_(t),
        centre_(centre),
        discrete_(discrete),
        y(MatrixXcd::Identity(t.rows(), t.rows())),
        f(MatrixXcd::Zero(t.rows(), t.rows())),
        labels(t.rows()),
        sum_(t.rows()) {
    std::iota(labels.begin(), labels.end(), 0);
    // Each return to an earlier column has joined two clusters, so there are fewer than n.
    for (Index j = 0; j < t.rows(); j = solve_column(j)) checkpoint();
  }

 private:
  // Returns the next column to solve.
  Index solve_column(Index j) {
    f(j, j) = t_(j, j);
    std::copy_n(&t_(0, j), j, sum_.data());
    for (Index i = j - 1; i >= 0; --i) {
      if (labels[i] == labels[j]) {
        y(i, j) = 0, f(i, j) = sum_[i];
        add_multiple(sum_.data(), -f(i, j), &y(0, i), i);
        continue;
      }
      f(i, j) = 0;
      y(i, j) = sum_[i] == 0.0 ? 0 : sum_[i] / (t_(j, j) - t_(i, i));
      if (const double size = size_of(y(i, j)); !(size <= kCloseLimit)) {
        const Index k = nearest(i, j);
        const double room = clearance_of(centre_ + t_(j, j), discrete_);
        if (!(size <= kAnyLimit) || std::abs(t_(k, k) - t_(j, j)) < room / 2) {
          return join_labels(labels, k, j);
        }
      }
      add_multiple(sum_.data(), y(i, j), &t_(0, i), i);
    }
    return j + 1;
  }

  // The pole of another cluster, from `first` on, that is nearest to pole j and coupled to it.
  Index nearest(Index first, Index j) const {
    Index best = first;
    for (Index k = first + 1; k < j; ++k) {
      if (y(k, j) != 0.0 && size_of(t_(k, k) - t_(j, j)) < size_of(t_(best, best) - t_(j, j))) {
        best = k;
      }
    }
    return best;
  }

  const MatrixXcd& t_;
  Complex centre_;
  bool discrete_;

 public:
  MatrixXcd y, f;
  std::vector<Index> labels;

 private:
  std::vector<Complex> sum_;
};

// From the Schur form of a matrix less centre·I.
ModalBasis separated_basis(const lapack::Schur& schur, Complex centre, bool discrete) {
  const Index n = schur.form.rows();
  if (n == 0) return {};
  const Separation found(schur.form, centre, discrete);
  const MatrixXcd vectors = dense::product(schur.vectors, found.y);
  const Index rows = vectors.rows();
  ModalBasis basis{MatrixXcd(rows, n), MatrixXcd::Zero(rows, n), MatrixXcd::Zero(n, n), {}};
  const std::vector<Index> order = sorted_by_label(found.labels, basis.starts);
  std::vector<double> sizes(n);
  for (Index j = 0; j < n; ++j) {
    for (Index i = 0; i < n; ++i) sizes[j] = std::max(sizes[j], size_of(found.y(i, order[j])));
    for (Index i = 0; i < rows; ++i) basis.vectors(i, j) = vectors(i, order[j]) / sizes[j];
    for (Index i = 0; i <= j; ++i) {
      basis.form(i, j) = found.f(order[i], order[j]) * (sizes[i] / sizes[j]);
    }
    basis.form(j, j) += centre;
  }
  return basis;
}

// For each state, the first of its cluster.
std::vector<Index> cluster_labels(const ModalBasis& basis) {
  std::vector<Index> labels;
  for (std::size_t k = 1; k < basis.starts.size(); ++k) {
    labels.resize(basis.starts[k], basis.starts[k - 1]);
  }
  return labels;
}

// The rounding of fast modes can hide how slow ones differ. Groups that the error mixes are then
// decomposed again, on their own scale. False if there are none.
bool decompose_groups(ModalBasis& basis, const MatrixXcd& error, bool discrete) {
  const Index n = error.rows();
  const MatrixXcd& form = basis.form;
  std::vector<Index> labels = cluster_labels(basis), groups;
  for (Index j = 0; j < n; ++j) {
    const double harmless = kEpsilon * clearance_of(form(j, j), discrete);
    for (Index i = 0; i < n; ++i) {
      const double limit = std::max(kSmallStep * size_of(form(i, i) - form(j, j)), harmless);
      if (labels[i] != labels[j] && size_of(error(i, j)) > limit) join_labels(labels, i, j);
    }
  }
  const std::vector<Index> order = sorted_by_label(labels, groups), old = cluster_labels(basis);
  ModalBasis next{MatrixXcd(n, n), MatrixXcd(n, n), MatrixXcd::Zero(n, n), {}};
  bool changed = false;
  for (std::size_t g = 1; g < groups.size(); ++g) {
    const Index first = groups[g - 1], m = groups[g] - first;
    const Index* members = &order[first];
    const Complex centre = form(members[0], members[0]);
    MatrixXcd own(m, m);
    double size = 0, below = 0;
    for (Index j = 0; j < m; ++j) {
      next.vectors.col(first + j) = basis.vectors.col(members[j]);
      next.tails.col(first + j) = basis.tails.col(members[j]);
      for (Index i = 0; i < m; ++i) {
        const Complex entry = next.form(first + i, first + j) = form(members[i], members[j]);
        own(i, j) = (i == j ? entry - centre : entry) + error(members[i], members[j]);
        size = std::max(size, size_of(own(i, j)));
        if (i != j && entry == 0.0) below = std::max(below, size_of(own(i, j)));
      }
    }
    ModalBasis part;
    if (below > kOverRounding * m * kEpsilon * size) {
      lapack::Schur schur = lapack::schur(own);
      schur.vectors = dense::product(MatrixXcd(next.vectors.middleCols(first, m)), schur.vectors);
      part = separated_basis(schur, centre, discrete);
    }
    if (part.starts.empty()) {
      for (Index j = 0; j < m; ++j) {
        if (j == 0 || old[members[j]] != old[members[j - 1]]) next.starts.push_back(first + j);
      }
      continue;
    }
    changed = true;
    next.vectors.middleCols(first, m) = part.vectors;
    next.tails.middleCols(first, m) = part.tails;
    next.form.block(first, first, m, m) = part.form;
    for (std::size_t k = 0; k + 1 < part.starts.size(); ++k) {
      next.starts.push_back(first + part.starts[k]);
    }
  }
  next.starts.push_back(n);
  if (changed) basis = std::move(next);
  return changed;
}

// The vectors gain vectors·Z, where form·Z − Z·form cancels the error between clusters.
void take_newton_step(ModalBasis& basis, const MatrixXcd& error) {
  const Index n = error.rows();
  const std::vector<Index> first = cluster_labels(basis);
  MatrixXcd& form = basis.form;
  MatrixXcd z = error;
  for (Index j = 0; j < n; ++j) {
    for (Index k = first[j]; k < j; ++k) add_multiple(&z(0, j), -form(k, j), &z(0, k), n);
    for (Index i = n - 1; i >= 0; --i) {
      const Complex gap = form(j, j) - form(i, i);
      const bool is_small = first[i] != first[j] && size_of(z(i, j)) < kSmallStep * size_of(gap);
      z(i, j) = is_small ? z(i, j) / gap : 0;
      add_multiple(&z(first[i], j), z(i, j), &form(first[i], i), i - first[i]);
    }
  }
  const MatrixXcd step = dense::product(basis.vectors, z);
  for (Index j = 0; j < n; ++j) {
    for (Index i = first[j]; i <= j; ++i) form(i, j) += error(i, j);
    for (Index i = 0; i < n; ++i) {
      const Complex old = basis.vectors(i, j), rest = basis.tails(i, j) + step(i, j);
      const Complex sum = basis.vectors(i, j) = old + rest;
      basis.tails(i, j) = {sum_error(old.real(), rest.real(), sum.real()),
                           sum_error(old.imag(), rest.imag(), sum.imag())};
    }
  }
}

}  // namespace

double clearance_of(Complex pole, bool discrete) {
  if (!discrete) return std::abs(pole.real());
  return std::abs(2 * pole.real() + std::norm(pole)) / (1 + std::abs(1.0 + pole));
}

ModalBasis find_basis(Eigen::MatrixXd a, bool discrete) {
  if (a.rows() == 0) return {{}, {}, {}, {0}};
  for (Index i = 0; discrete && i < a.rows(); ++i) a(i, i) -= 1;
  return separated_basis(lapack::schur(std::move(a)), 0, discrete);
}

void improve_basis(ModalBasis& basis, const MatrixXcd& error, bool discrete) {
  if (!decompose_groups(basis, error, discrete)) take_newton_step(basis, error);
}

}  // namespace mukit
