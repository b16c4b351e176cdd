// MacKay's updates of the variances in a Bayesian regression (Neural Computation 4, 1992).
#pragma once

#include <utility>

#include "sohpls/types.hpp"

namespace sohpls {

// For each variance v with D = dK / d log v: `used` = a'Da, and `expected` = trace(K^-1 D).
// The marginal likelihood's slope in log v is half their difference.
struct Evidence {
  Vector used, expected;

  Evidence segment(Index first, Index count) const;
  // The evidence on variances that the members of each group share. Groups count from 0, and
  // `groups` may leave out the last entries.
  Evidence pooled(const IntVectorView& groups) const;
  // MacKay's step in log v, and the curvature for which it is a Newton step.
  std::pair<Vector, Vector> step() const;
};

// The next noise variance, from the residuals' sum of squares and their degrees of freedom.
double next_noise(double noise, double misfit, double freedom);

}  // namespace sohpls
