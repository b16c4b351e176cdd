// Partial least squares with one response. Columns are centred but not scaled, and weights have
// unit length. Components are added while they lower the corrected pseudo leave-one-out error.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

struct PlsFit {
  Matrix scores;     // components x runs: T'
  Matrix rotations;  // one row a component: scores = rotations * (centred columns or Gram matrix)
  Vector loadings;   // the fit is loadings' * scores
  Vector residual;
  double error;  // the corrected pseudo leave-one-out error, not divided by a variance
};

// mean((r / (1 - h))^2) (1 + trace((T'T)^-1)) / (1 - components / runs), kept up as scores
// arrive. They are orthogonal, so each adds t^2 / t't to the hat diagonal h.
class PseudoLeaveOneOut {
 public:
  explicit PseudoLeaveOneOut(Index runs) : hat_(Eigen::ArrayXd::Zero(runs)) {}
  double add(const VectorView& score, const VectorView& residual);

 private:
  Eigen::ArrayXd hat_;
  double inverse_trace_ = 0;
  Index components_ = 0;
};

// NIPALS. `columns` holds one predictor a row. The response must be centred.
// With `components` > 0, exactly that many are extracted, as far as the rank allows.
PlsFit pls_columns(const MatrixView& columns, const VectorView& response, Index components = 0);

// The same fit from the predictors' uncentred Gram matrix.
PlsFit pls_gram(const MatrixView& gram, const VectorView& response, Index components = 0);

}  // namespace sohpls
