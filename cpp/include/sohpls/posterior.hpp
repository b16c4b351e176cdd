// Bayesian linear regression with independent normal priors on the coefficients.
#pragma once

#include <functional>
#include <memory>

#include "sohpls/evidence.hpp"

namespace sohpls {

struct NoisyFactor {
  Matrix factor;  // the lower triangular W with W'W = (covariance + noise I)^-1
  double noise;   // as asked, or raised as far as an accurate factor needs
};

// Throws std::domain_error if no small noise makes the matrix positive definite.
NoisyFactor noisy_factor(const MatrixView& covariance, double noise, int threads);

// factor' factor vector, where the factor is lower triangular.
Vector solve_factored(const MatrixView& factor, const VectorView& vector);

// 1 - noise diag(W'W): how far the runs determine each coefficient, if W is among the terms.
Vector determined_by(const NoisyFactor& among_terms);

struct Posterior {
  Vector variances;   // of the prior
  Vector whitened;    // each coefficient's mean over its prior spread
  Vector determined;  // 1 minus its posterior variance over its prior one
  Vector residual;
  double noise_used;
  double freedom;                // the residuals' degrees of freedom
  std::function<Vector()> free;  // each run's part of them: 1 minus its leverage

  Vector coefficients() const;
  Evidence evidence() const;
  // The noise variance after MacKay's update.
  double noise() const;
  // The variance that the model expects of a new run's residual.
  double error() const { return noise_used * residual.size() / freedom; }
  // The residual of each run if it is left out while the prior stays as it is.
  Vector left_out() const;
};

// Solves in the space of the runs or of the terms, whichever is smaller.
class LinearModel {
 public:
  // `columns` is terms x runs. `extra_noise` is empty, or has each run's known noise variance
  // beyond the common one. Residuals then count by their precision.
  LinearModel(Matrix columns, Vector response, Vector extra_noise, int threads);

  Posterior posterior(const VectorView& variances, double noise) const;

 private:
  Posterior among_terms(const Vector& variances, double noise) const;
  Posterior among_runs(const Vector& variances, double noise) const;
  Posterior weighted(const Vector& variances, double noise) const;

  std::shared_ptr<const Matrix> columns_;  // a posterior may need them after the model has gone
  Vector response_, extra_noise_;
  int threads_;
  Matrix normal_;   // columns columns', where the solution is among the terms
  Vector matches_;  // columns response, likewise
};

// The coefficients without any prior, and the residual.
std::pair<Vector, Vector> least_squares(const MatrixView& columns, const VectorView& response,
                                        int threads);

}  // namespace sohpls
