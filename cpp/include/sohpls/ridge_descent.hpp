// Fits y = g(W u) + some terms, by Gauss-Newton steps in the directions W.
//
// The other coefficients are solved for anew at each W, which is variable projection (Hokanson and
// Constantine, SIAM J. Sci. Comput. 40, 2018). Each step is a Bayesian linear regression, so
// MacKay's updates learn the noise and the variance of every kind of coefficient along the way.
#pragma once

#include <limits>
#include <memory>

#include "sohpls/posterior.hpp"
#include "sohpls/scales.hpp"

namespace sohpls {

constexpr Index kMostDirections = 3;

struct RidgeProblem {
  Matrix u;  // variables x runs
  Vector response;
  double least_noise;
  Vector extra_noise;  // empty, or for each run the known variance beyond the least
};

// Whether no mixture of the directions is nearly constant among the runs.
bool are_independent(const MatrixView& directions, const MatrixView& u);

// The state of one fit to the `used` runs.
class Descent {
 public:
  // `terms` has a row of values for each other term. The prior of the directions has its mean at 0,
  // or at the start if it is `centred`.
  Descent(std::shared_ptr<const RidgeProblem> problem, Flags used, const MatrixView& start,
          Matrix terms, double noise, bool centred, int threads);

  // The state, along the descent, that best predicts the runs that are not used.
  Descent run(int threads) const;
  Descent with_terms(const MatrixView& more) const;
  Descent on_all_runs(int threads) const;
  // The link's coefficients if only some of the runs are fitted, at the same directions.
  Vector link_fitted_to(const Flags& chosen, int threads) const;

  const Matrix& directions() const { return directions_; }
  const Matrix& coordinates() const { return coordinates_; }
  const IntMatrix& exponents() const { return exponents_; }
  Vector link_coefficients() const { return coefficients_.head(link_size()); }
  Vector term_coefficients() const { return coefficients_.tail(terms_->rows()); }
  const Vector& residual() const { return residual_; }
  double noise() const { return noise_; }
  // The square of the mean absolute error at the runs that are not used.
  double error() const { return error_; }

 private:
  // Rows of a regression that hold some combinations of the coefficients at their values.
  struct Constraints {
    Matrix weights;  // columns x constraints
    Vector values;
  };

  Index link_size() const { return first_variances_.size(); }
  Vector weights() const;
  Matrix columns(const Matrix& coordinates, const Vector& weights) const;
  Vector fitted(const Matrix& coordinates, const Vector& coefficients) const;
  Matrix whitening(const Matrix& coordinates) const;
  void start_variances();
  void fit_link();
  void step();
  void move_towards(const Matrix& aim, const Constraints& constraints);
  void take(const Matrix& directions, const Matrix& coordinates, const Vector& coefficients);
  void learn_variances(const Evidence& evidence);
  void learn_direction_prior(const Evidence& evidence);

  std::shared_ptr<const RidgeProblem> problem_;
  Flags used_;
  std::shared_ptr<const Matrix> terms_;
  double noise_, error_ = std::numeric_limits<double>::infinity();
  int threads_, steps_ = 0;
  Matrix directions_, coordinates_;  // W, and W u
  IntMatrix exponents_;
  // For the link's columns: their variances at the start, whether they are held back in the first
  // steps, and the groups that share a variance.
  Vector first_variances_;
  Flags flexible_;
  IntVector groups_;
  Vector variances_, coefficients_, residual_;
  // The prior of the directions: its mean, each direction's level, and each entry's log variance.
  Matrix centre_;
  Vector levels_, logs_;
  double spread_ = kUsualSpread;
};

}  // namespace sohpls
