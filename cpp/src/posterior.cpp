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

// The diagonal of factor' factor, where the factor is lower triangular.
Vector column_squares(const Matrix& factor) {
  Vector sums = Vector::Zero(factor.rows());
  for (Index row = 0; row < factor.rows(); ++row) {
    sums.head(row + 1) += factor.row(row).head(row + 1).cwiseAbs2().transpose();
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

Vector determined_by(const NoisyFactor& among_terms) {
  return 1 - among_terms.noise * column_squares(among_terms.factor).array();
}

Vector Posterior::coefficients() const { return variances.cwiseSqrt().cwiseProduct(whitened); }

Evidence Posterior::evidence() const {
  return {whitened.cwiseAbs2(), determined.cwiseMax(1e-14).cwiseMin(1 - 1e-13)};
}

double Posterior::noise() const { return next_noise(noise_used, residual.squaredNorm(), freedom); }

Vector Posterior::left_out() const { return residual.cwiseQuotient(free().cwiseMax(1e-13)); }

LinearModel::LinearModel(Matrix columns, Vector response, Vector extra_noise, int threads)
    : columns_(std::make_shared<const Matrix>(std::move(columns))),
      response_(std::move(response)),
      extra_noise_(std::move(extra_noise)),
      threads_(threads) {
  const Index runs = response_.size();
  require(columns_->cols() == runs && (extra_noise_.size() == 0 || extra_noise_.size() == runs),
          "the columns and any extra noise need a value for each run");
  if (extra_noise_.size() || columns_->rows() >= runs) return;
  normal_ = row_products(*columns_, threads);
  matches_ = row_dots(*columns_, response_);
}

Posterior LinearModel::posterior(const VectorView& variances, double noise) const {
  require(variances.size() == columns_->rows(), "each column needs a variance");
  if (extra_noise_.size()) return weighted(variances, noise);
  return columns_->rows() < response_.size() ? among_terms(variances, noise)
                                             : among_runs(variances, noise);
}

Posterior LinearModel::among_terms(const Vector& variances, double noise) const {
  const Vector roots = variances.cwiseSqrt();
  NoisyFactor found =
      noisy_factor(roots.asDiagonal() * normal_ * roots.asDiagonal(), noise, threads_);
  const Vector whitened = solve_factored(found.factor, roots.cwiseProduct(matches_));
  const Vector determined = determined_by(found);
  auto free = [columns = columns_, factor = std::move(found.factor), roots, threads = threads_] {
    return Vector(1 - leverages(factor * roots.asDiagonal(), *columns, threads).array());
  };
  return {variances,      whitened,
          determined,     response_ - row_sum(roots.cwiseProduct(whitened), *columns_),
          found.noise,    response_.size() - determined.sum(),
          std::move(free)};
}

Posterior LinearModel::among_runs(const Vector& variances, double noise) const {
  const Matrix scaled = variances.cwiseSqrt().asDiagonal() * *columns_;
  const NoisyFactor found = noisy_factor(cross_product(scaled, false, threads_), noise, threads_);
  const Vector dual = solve_factored(found.factor, response_);
  const Vector free = found.noise * column_squares(found.factor);
  return {variances,
          row_dots(scaled, dual),
          whitened_norms(found.factor, scaled, threads_),
          found.noise * dual,
          found.noise,
          free.sum(),
          [free] { return free; }};
}

Posterior LinearModel::weighted(const Vector& variances, double noise) const {
  const Array squares = noise / (noise + extra_noise_.array());
  const Vector weights = squares.sqrt();
  Posterior found =
      LinearModel(*columns_ * weights.asDiagonal(), weights.cwiseProduct(response_), {}, threads_)
          .posterior(variances, noise);
  const Array own = found.free();
  const Vector free = own * weights.array() * std::sqrt(squares.mean());
  found.residual.array() *= weights.array();
  found.freedom = (squares * own).sum();
  found.free = [free] { return free; };
  return found;
}

std::pair<Vector, Vector> least_squares(const MatrixView& columns, const VectorView& response,
                                        int threads) {
  require(columns.cols() == response.size(), "the columns need a value for each run");
  const Matrix factor = noisy_factor(row_products(columns, threads), 0, threads).factor;
  Vector coefficients = Vector::Zero(columns.rows()), residual = response;
  // Iterating wins back the digits that the normal equations lose.
  for (int round = 0; round < 3; ++round) {
    coefficients += solve_factored(factor, row_dots(columns, residual));
    residual = response - row_sum(coefficients, columns);
  }
  return {coefficients, residual};
}

}  // namespace sohpls
