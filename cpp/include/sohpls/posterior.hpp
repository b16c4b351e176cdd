// Bayesian linear regression with independent normal priors on the coefficients.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

struct NoisyFactor {
  Matrix factor;  // the lower triangular W with W'W = (covariance + noise I)^-1
  double noise;   // as asked, or raised as far as an accurate factor needs
};

// Throws std::domain_error if no small noise makes the matrix positive definite.
NoisyFactor noisy_factor(const MatrixView& covariance, double noise, int threads);

// factor' factor vector, where the factor is lower triangular.
Vector solve_factored(const MatrixView& factor, const VectorView& vector);

struct LinearPosterior {
  NoisyFactor covariance;
  Vector whitened;    // each coefficient's mean over its prior spread
  Vector determined;  // 1 minus its posterior variance over its prior one
  Vector residual;
};

// `columns` is terms x runs. This one solves among the terms, from `normal` = columns columns'.
LinearPosterior posterior_among_terms(const MatrixView& columns, const MatrixView& normal,
                                      const VectorView& response, const VectorView& variances,
                                      double noise, int threads);

// The same posterior, from the covariance of the runs.
LinearPosterior posterior_among_runs(const MatrixView& columns, const VectorView& response,
                                     const VectorView& variances, double noise, int threads);

}  // namespace sohpls
