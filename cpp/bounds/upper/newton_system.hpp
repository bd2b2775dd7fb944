// Newton's equations of central_path.hpp, for a step X and a change dα:
//
//     traces(dS) + stiffness(X) = right + λ·gauge,   ⟨E, dS⟩ = level_right,   ⟨gauge, X⟩ = 0,
//
// where dS = apply(X) + dα·E. They are solved by conjugate gradients. The preconditioner inverts
// each block's own part in O(n³), until the steps cost more than it does to factor the whole
// matrix.
#pragma once

#include <vector>

#include "bounds/upper/dense_pencil.hpp"

namespace mukit {

// What a block adds to the curvature: W·Herm(X)·W + N·(Herm(X) + skew_weight·Skew(X))·N.
struct Stiffness {
  dense::Matrix w, n;
  double skew_weight;
};

// N·(Herm(X) + skew_weight·Skew(X))·N
dense::Matrix through_metric(const Stiffness& own, const dense::Matrix& x);

class NewtonSystem {
 public:
  NewtonSystem(const Structure& structure, DensePencil& pencil);

  // Forgets what the last matrix's systems cost.
  void restart();
  void form(std::vector<Stiffness> stiffness, const dense::Matrix& e, Step gauge);
  // Improves x until the error in the energy norm is this share of the step's, or of √`scale`.
  // Returns dα.
  double solve(Step right, double level_right, double share, double scale, Step& x);

 private:
  // In the basis X = left·Y·rightᴴ, a block's own part is about Y ↦ plain ∘ Y + conjugate ∘ Yᴴ.
  struct OwnPart {
    dense::Matrix left, right, conjugate;
    Eigen::MatrixXd plain;

    void add(const dense::Matrix& a, const dense::Matrix& b, const dense::Matrix& c,
             double plain_weight, double conjugate_weight);
  };

  void project(Step& x) const;
  Step apply(const Step& x);
  Step precondition(const Step& x) const;
  void diagonalise_blocks();
  bool factor_whole();
  Eigen::VectorXd to_reals(const Step& x, Index last) const;
  Step from_reals(const Eigen::VectorXd& reals) const;

  const Structure& structure_;
  DensePencil& pencil_;
  std::vector<Index> offsets_;  // of each block's real coordinates
  double affordable_steps_;     // that cost as much as a factorisation
  int steps_ = 0;               // since the last `form`
  bool is_factored_ = false;

  std::vector<Stiffness> stiffness_;
  Step level_, gauge_, gauge_image_;  // the first is traces(E)
  double level_square_ = 0;
  std::vector<OwnPart> own_parts_;
  Eigen::MatrixXd root_;
};

}  // namespace mukit
