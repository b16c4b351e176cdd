// The two inner loops of learning the relevance-weighted prior.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

// Each *part* of a log variance is a sum of a few effects, each times a size. A term's log variance
// is the sum of the parts at its `places`, which are padded with -1.
struct Effects {
  IntMatrixView numbers;  // parts x slots: which effects, or -1
  MatrixView sizes;       // likewise
  VectorView values;
};

// The values that minimise |values|^2 + the sum of weight (gap - change in log variance)^2 over the
// terms, by at most so many steps of conjugate gradients.
Vector fit_effects(const Effects& effects, const IntMatrixView& places, const VectorView& gaps,
                   const VectorView& weights, int steps);

// A coefficient has the estimate score * error, and the prior variance signal * scale * error^2.
// With rest = 1 / (1 + signal * scale), these are the sums over the scales of weight * likelihood
// times 1 - rest, rest, and their product. Each is mixtures x terms. A term's likelihoods are
// relative to one constant, and the scales rise.
struct ScaleSums {
  Matrix shrinkage, rest, product;
};

ScaleSums sum_over_scales(const VectorView& squared_scores, const VectorView& log_signals,
                          const VectorView& scales, const MatrixView& weights);

}  // namespace sohpls
