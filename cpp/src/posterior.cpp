#include "sohpls/posterior.hpp"

#include "sohpls/dense.hpp"
#include "vectors.hpp"

namespace sohpls {
namespace {

// Relative to the mean diagonal of a matrix, the least noise that keeps its factor accurate.
constexpr double kNoiseFloor = 1e-13;
// A noise that is too small is raised so many times, by this factor.
constexpr int kAttempts = 8;
constexpr double kRaise = 30;

void check(const MatrixView& columns, const VectorView& response, const VectorView& variances) {
  require(columns.cols() == response.size() && columns.rows() == variances.size(),
          "the columns need a value for each run and a variance each");
}

// rows * vector.
Vector matches(const MatrixView& rows, const VectorView& vector) {
  Vector sums(rows.rows());
  for (Index row = 0; row < rows.rows(); ++row) {
    sums[row] = dot(rows.row(row).data(), vector.data(), vector.size());
  }
  return sums;
}

}  // namespace

NoisyFactor noisy_factor(const MatrixView& covariance, double noise, int threads) {
  noise = std::max(noise, kNoiseFloor * covariance.trace() / std::max<Index>(covariance.rows(), 1));
  for (int attempt = 1;; ++attempt, noise *= kRaise) {
    try {
      return {inverse_factor(covariance, threads, noise), noise};
    } catch (const std::domain_error&) {
      if (attempt == kAttempts) throw;
    }
  }
}

Vector solve_factored(const MatrixView& factor, const VectorView& vector) {
  require(factor.rows() == vector.size() && factor.cols() == vector.size(),
          "the factor must be square and as wide as the vector");
  Vector solution = Vector::Zero(vector.size());
  for (Index row = 0; row < vector.size(); ++row) {
    const double* const own = factor.row(row).data();
    add_multiple(dot(own, vector.data(), row + 1), own, row + 1, solution.data());
  }
  return solution;
}

LinearPosterior posterior_among_terms(const MatrixView& columns, const MatrixView& normal,
                                      const VectorView& response, const VectorView& variances,
                                      double noise, int threads) {
  check(columns, response, variances);
  require(normal.rows() == columns.rows() && normal.cols() == columns.rows(),
          "the normal matrix does not suit the columns");
  const Vector roots = variances.cwiseSqrt();
  NoisyFactor found =
      noisy_factor(roots.asDiagonal() * normal * roots.asDiagonal(), noise, threads);
  Vector whitened = solve_factored(found.factor, roots.cwiseProduct(matches(columns, response)));
  Vector determined = Vector::Ones(roots.size()), residual = response;
  for (Index term = 0; term < roots.size(); ++term) {
    const double* const own = found.factor.row(term).data();
    for (Index k = 0; k <= term; ++k) determined[k] -= found.noise * own[k] * own[k];
    add_multiple(-roots[term] * whitened[term], columns.row(term).data(), residual.size(),
                 residual.data());
  }
  return {std::move(found), std::move(whitened), std::move(determined), std::move(residual)};
}

LinearPosterior posterior_among_runs(const MatrixView& columns, const VectorView& response,
                                     const VectorView& variances, double noise, int threads) {
  check(columns, response, variances);
  const Vector roots = variances.cwiseSqrt();
  const Matrix scaled = roots.asDiagonal() * columns;
  NoisyFactor found = noisy_factor(cross_product(scaled, false, threads), noise, threads);
  const Vector dual = solve_factored(found.factor, response);
  Vector determined = whitened_norms(found.factor, scaled, threads), residual = found.noise * dual;
  return {std::move(found), matches(scaled, dual), std::move(determined), std::move(residual)};
}

}  // namespace sohpls
