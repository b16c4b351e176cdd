#include "sohpls/survey.hpp"

#include "sohpls/dense.hpp"
#include "sohpls/gram.hpp"
#include "sohpls/posterior.hpp"
#include "vectors.hpp"

namespace sohpls {
namespace {

// The prior's part for each row of the table, and then for each of the surveyed blocks.
IntMatrix surveyed_parts(const Prior& prior, Blocks blocks, Index rows) {
  const int degree = prior.blocks().degree;
  require(rows * degree == prior.factor_count() * blocks.degree, "the table suits another prior");
  Eigen::Array<Index, Eigen::Dynamic, 1> places(rows + blocks.count());
  for (Index row = 0; row < rows; ++row) {
    places[row] = row / blocks.degree * degree + row % blocks.degree;
  }
  for (int i = 1; i <= blocks.order; ++i) {
    for (int d = i; d <= blocks.degree; ++d) {
      places[rows + block_number(blocks.degree, i, d)] =
          prior.factor_count() + block_number(degree, i, d);
    }
  }
  return places.cast<std::int32_t>();
}

}  // namespace

SurveyRound survey_round(Prior& prior, const MatrixView& table, const VectorView& response,
                         const VectorView& extra_noise, double noise, int threads) {
  const Index rows = table.rows(), runs = table.cols();
  require(response.size() == runs && (extra_noise.size() == 0 || extra_noise.size() == runs),
          "the response and any extra noise need a value for each run");
  const int degree = std::min(kSurveyDegree, prior.blocks().degree);
  const Blocks blocks{degree, std::min(degree, prior.blocks().order)};
  const IntMatrix places = surveyed_parts(prior, blocks, rows);
  const Array logs = prior.log_variances(places);
  const Vector roots = (logs.head(rows) / 2).exp(), levels = logs.tail(blocks.count()).exp();
  const Matrix weighted = roots.asDiagonal() * table;
  Matrix flat = combine_grams(weighted, blocks, levels.transpose(), threads);
  Eigen::Map<Matrix> covariance(flat.data(), runs, runs);
  covariance.array() += 1;  // the constant term has variance 1
  if (extra_noise.size()) covariance.diagonal() += extra_noise;
  const NoisyFactor found = noisy_factor(covariance, noise, threads);
  const Vector dual = solve_factored(found.factor, response);
  const Matrix precision = cross_product(found.factor, true, threads);
  const Shares shares = kernel_shares(weighted, blocks, levels, dual, precision, threads);
  Matrix sums(2, places.rows());
  sums << shares.by_factor, shares.by_block;
  const auto [step, curvature] = Evidence{sums.row(0), sums.row(1)}.step();
  // A term's factors and its level all step at once, so each takes half of its own step.
  prior.fit(places, step / 2, 2 * curvature);
  Vector main_effects = roots.cwiseProduct(row_dots(weighted, dual));
  for (Index row = 0; row < rows; ++row) main_effects[row] *= levels[row % degree];
  const double used = found.noise, trace = precision.trace();
  return {main_effects, next_noise(used, used * used * dual.squaredNorm(), used * trace),
          runs / trace};
}

}  // namespace sohpls
