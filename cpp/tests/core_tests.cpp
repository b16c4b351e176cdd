// Every kernel on ragged sizes, for the sanitizers to watch. Each is checked against direct sums.
#include <gtest/gtest.h>

#include <tuple>
#include <vector>

#include "product.hpp"
#include "sohpls/autoregression.hpp"
#include "sohpls/columns.hpp"
#include "sohpls/dense.hpp"
#include "sohpls/gram.hpp"
#include "sohpls/link.hpp"
#include "sohpls/matern.hpp"
#include "sohpls/network.hpp"
#include "sohpls/piecewise.hpp"
#include "sohpls/pls.hpp"
#include "sohpls/posterior.hpp"
#include "sohpls/predict.hpp"
#include "sohpls/processor.hpp"
#include "sohpls/ridge_descent.hpp"
#include "sohpls/survey.hpp"
#include "sohpls/term_list.hpp"
#include "sohpls/terms.hpp"

namespace sohpls {
namespace {

// Coefficient by coefficient, which shares nothing with the blocked products under test.
template <class Left, class Right>
Matrix times(const Left& left, const Right& right) {
  return left.lazyProduct(right);
}

void expect_close(const Matrix& actual, const Matrix& expected) {
  ASSERT_EQ(actual.rows(), expected.rows());
  ASSERT_EQ(actual.cols(), expected.cols());
  EXPECT_LE((actual - expected).norm(), 1e-9 * (1 + expected.norm()));
}

// Each factor and each block has an effect of its own.
Prior plain_prior(int inputs, Blocks blocks) {
  const int parts = inputs * blocks.degree + blocks.count();
  return {IntVector::LinSpaced(parts, 0, parts - 1), Matrix::Constant(parts, 1, 1.0),
          Vector::Constant(parts, -2), blocks};
}

// Inputs, points, degree, order.
class Kernels : public testing::TestWithParam<std::tuple<int, int, int, int>> {
 protected:
  const int inputs = std::get<0>(GetParam()), points = std::get<1>(GetParam());
  const Blocks blocks{std::get<2>(GetParam()), std::get<3>(GetParam())};
  // With these coefficients psi_n(x) = x^n.
  const Matrix by_x = Matrix::Ones(inputs, blocks.degree), by_others = 0 * by_x;
  const Recurrence powers{by_x, by_others, by_others};
  const Matrix x = Matrix::Random(inputs, points), table = tabulate(x, powers, 2);

  std::vector<IntMatrix> lists() const {
    std::vector<IntMatrix> terms;
    const IntVector caps = IntVector::Constant(inputs, blocks.degree);
    for (int i = 1; i <= blocks.order; ++i) {
      for (int d = i; d <= blocks.degree; ++d)
        terms.push_back(enumerate_block(caps, blocks.degree, i, d));
    }
    return terms;
  }
};

TEST_P(Kernels, TermsArePowersOfTheInputs) {
  const Vector factors = Vector::Random(table.rows()), levels = Vector::Random(blocks.count());
  const IntMatrix terms = leading_terms(factors, levels, blocks, 70);
  Matrix expected = Matrix::Ones(terms.rows(), points);
  for (Index term = 0; term < terms.rows(); ++term) {
    for (const int factor : terms.row(term)) {
      if (factor >= 0)
        expected.row(term).array() *=
            x.row(factor / blocks.degree).array().pow(factor % blocks.degree + 1.0);
    }
  }
  const Matrix weights = Matrix::Random(2, points), coefficients = Matrix::Random(2, terms.rows());
  expect_close(evaluate_terms(table, terms, 2), expected);
  const Vector ones = Vector::Ones(terms.rows());
  expect_close(sum_terms(table, terms, ones, 2), times(expected.transpose(), ones));
  expect_close(project_terms(table, terms, weights, 2), times(expected, weights.transpose()));
  expect_close(predict_terms(x, powers, terms, coefficients, 2), times(coefficients, expected));
}

TEST_P(Kernels, GramRecurrenceAndReversePassMatchListedTerms) {
  const Matrix duals = Matrix::Random(blocks.count(), points);
  const Matrix grams =
      combine_grams(table, blocks, Matrix::Identity(blocks.count(), blocks.count()), 2);
  Matrix prediction = Matrix::Zero(1, points), by_factor = Matrix::Zero(1, table.rows());
  Matrix traces = Matrix::Zero(1, blocks.count());
  int block = 0;
  for (const IntMatrix& terms : lists()) {
    const Matrix columns = evaluate_terms(table, terms, 1);
    expect_close(grams.row(block).reshaped(points, points), times(columns.transpose(), columns));
    const Matrix beta = times(duals.row(block), columns.transpose());
    prediction += times(beta, columns);
    for (Index term = 0; term < terms.rows(); ++term) {
      for (const int factor : terms.row(term)) by_factor(factor) += beta(term) * beta(term);
    }
    traces(block++) = columns.squaredNorm();
  }
  expect_close(predict_dual(table, table, blocks, duals, 2), prediction);
  expect_close(variance_shares(table, blocks, duals, 2).by_factor, by_factor);
  const Vector levels = Vector::Ones(blocks.count()), dual = Vector::Ones(points);
  const Matrix precision = Matrix::Identity(points, points);
  expect_close(kernel_shares(table, blocks, levels, dual, precision, 2).by_block.row(1), traces);
}

TEST_P(Kernels, APosteriorSolvesTheNormalEquations) {
  const Vector response = Vector::Random(points), ones = Vector::Ones(table.rows());
  const Posterior found = LinearModel(table, response, {}, 2).posterior(ones, 0.5);
  expect_close(times(table, found.residual), 0.5 * found.whitened);
  EXPECT_NEAR(found.free().sum(), points - found.determined.sum(), 1e-9);
  // An even extra noise is the same as a greater common one.
  const Vector extra = Vector::Constant(points, 0.3);
  expect_close(LinearModel(table, response, extra, 2).posterior(ones, 0.2).whitened,
               found.whitened);
}

TEST_P(Kernels, ALinkOfDegreeOneHoldsItsCoordinates) {
  IntMatrix exponents = IntMatrix::Zero(inputs + 1, inputs);
  exponents.bottomRows(inputs).setIdentity();
  const Matrix terms = link_terms(x, exponents);
  expect_close(terms.middleRows(1, inputs), x);
  expect_close(terms.bottomRows(inputs), (x / 2).array().tanh());
  const Vector coefficients = Vector::Random(terms.rows());
  expect_close(link_values(x, exponents, coefficients), times(terms.transpose(), coefficients));
  const Vector first = Vector::Unit(terms.rows(), 1);
  expect_close(link_slopes(x, exponents, first).row(0), Matrix::Ones(1, points));
}

TEST_P(Kernels, ARepeatedListHasTheSameDistinctTerms) {
  const IntMatrix terms = lists().front();
  const auto [distinct, places] = distinct_terms(terms.replicate(2, 1));
  EXPECT_TRUE(distinct == terms);
  EXPECT_TRUE(places.head(inputs) == places.tail(inputs));
  EXPECT_TRUE(term_degrees(terms, blocks.degree) == term_orders(terms));
  EXPECT_TRUE(largest_terms(terms, Vector::LinSpaced(inputs, 1, inputs), 1) == terms.bottomRows(1));
}

TEST_P(Kernels, ColumnsAreScaledAndBounded) {
  const Matrix rows = x.transpose().array().abs() + 1;
  const IntVector places = IntVector::LinSpaced(inputs, 0, inputs - 1);
  const Vector ones = Vector::Ones(inputs);
  expect_close(scaled_columns(rows, places, ones, ones, 2 * ones, 2),
               (rows.transpose().array().log() - 1) / 2);
  expect_close(column_extremes(rows, 2).row(1), rows.colwise().maxCoeff());
}

TEST(Piecewise, EndsAtItsLastCell) {
  // x^2 on the two cells from 1 to 5.
  const Matrix coefficients{{1, 4, 4}, {9, 12, 4}};
  const Vector inside{{1, 2.5, 3, 4.999}}, outside{{0.999, 5, 1e300, std::nan("")}};
  expect_close(piecewise_polynomial(inside, coefficients, 1, 2), inside.cwiseAbs2());
  EXPECT_TRUE(piecewise_polynomial(outside, coefficients, 1, 2).array().isNaN().all());
}

TEST_P(Kernels, ALoneEffectMeetsItsPriorHalfWay) {
  Prior prior = plain_prior(inputs, blocks);
  const IntMatrix places = IntVector::LinSpaced(inputs, 0, inputs - 1);
  const Vector ones = Vector::Ones(inputs), before = prior.log_variances(places);
  prior.fit(places, ones, ones);
  expect_close(prior.log_variances(places) - before, ones / 2);
}

// A normal prior shrinks an estimate by v / (v + its squared error). The mixture's mean shrinkage
// is summed here from the normal likelihood at each scale.
TEST(Cavities, ShrinkByTheMixturesPosteriorMean) {
  constexpr Index kCount = 11;
  constexpr double kDetermined = 0.4, kSpread = 1.1;
  const Vector logs = Vector::Random(kCount).array() - 4,
               predicted = 2 * Vector::Random(kCount).array() - 4;
  const Vector used = 4 * Vector::Random(kCount).cwiseAbs2();
  const Cavities cavities({used, Vector::Constant(kCount, kDetermined)}, logs);
  const Array grid = Array::LinSpaced(19, -10.5, 16.5), wide = (-grid.abs()).exp();
  const Array normal = (-(grid / kSpread + kSpread / 2).square() / 2).exp();
  const Array weights = normal / normal.sum() + 0.003 * wide / wide.sum();
  Vector expected(kCount);
  for (Index k = 0; k < kCount; ++k) {
    const double error = std::exp(logs[k]) * (1 - kDetermined) / kDetermined;
    const double square = error * used[k] / (kDetermined * (1 - kDetermined));
    const Array variances = (predicted[k] + grid).exp(), totals = variances + error;
    const Array chances = weights * (-square / (2 * totals)).exp() / totals.sqrt();
    const double shrinkage = (chances * variances / totals).sum() / chances.sum();
    expected[k] = 0.2 * logs[k] + 0.8 * std::log(error * shrinkage / (1 - shrinkage));
  }
  expect_close(cavities.updated_logs(predicted, kSpread), expected);
}

// With fewer than 250 runs the posterior is exact, and with more the weak terms are lumped.
TEST(TermList, FindsTwoTermsAmongMany) {
  for (const Index runs : {61, 263}) {
    constexpr Blocks kCubic{3, 3};
    const Matrix table = std::sqrt(3.0) * Matrix::Random(3 * 9, runs);
    const Vector noise = Vector::Random(runs) / 100;
    const Vector response =
        (0.8 * table.row(0) + 0.6 * table.row(3).cwiseProduct(table.row(6))).transpose() + noise;
    Prior prior = plain_prior(9, kCubic);
    SurveyRound found{{}, 0.01, 0};
    for (int round = 0; round < 6; ++round) {
      found = survey_round(prior, table, response, Vector(), found.noise, 2);
    }
    TermList list(prior, table, response, {0, {}, true}, found.main_effects, found.noise,
                  found.error);
    ListFit fit;
    for (int stage = 0; stage < 3; ++stage) {
      const Vector& parts = prior.parts();
      list.relist(leading_terms(parts.head(27), parts.tail(6), kCubic, 150), {});
      fit = list.iterate(3, {}, 2);
    }
    IntMatrix expected(2, 3);
    expected << 0, -1, -1, 3, 6, -1;
    EXPECT_TRUE(list.largest_first().topRows(2) == expected);
    EXPECT_NEAR(list.main_effects()[0], 0.8, 0.01);
    EXPECT_LT(fit.left_out.norm(), 2 * noise.norm());
  }
}

TEST(Descent, FindsThePlaneOfAQuadraticInTwoDirections) {
  constexpr Index kVariables = 7, kRuns = 123;
  const Matrix u = std::sqrt(3.0) * Matrix::Random(kVariables, kRuns);
  const Matrix truth = Matrix::Random(2, kVariables) / 2, s = times(truth, u);
  const Vector response = s.row(0) + 0.4 * s.row(0).cwiseProduct(s.row(1));
  Flags used = Flags::Constant(kRuns, true);
  used.head(12) = false;
  const Descent start(std::make_shared<RidgeProblem>(RidgeProblem{u, response, 0, {}}), used,
                      truth + Matrix::Random(2, kVariables) / 10, Matrix(0, kRuns), 0.1, false, 2);
  const Descent found = start.run(2).with_terms(u.topRows(1)).on_all_runs(2);
  const Vector fitted =
      link_values(found.coordinates(), found.exponents(), found.link_fitted_to(used, 2)) +
      times(u.topRows(1).transpose(), found.term_coefficients());
  EXPECT_LT((fitted - response).norm(), 1e-3 * response.norm());
  EXPECT_FALSE(are_independent(truth.topRows(1).replicate(2, 1), u));
}

TEST_P(Kernels, ANetworksResidualsAreWhatItsPredictionLeaves) {
  const Index size = WeightLayout{inputs}.size();
  const Matrix features = Matrix::Random(3 * inputs, points + 1);
  const Matrix gradients = features.topRows(inputs), ones = Matrix::Ones(1 + inputs, points + 1);
  const Vector values = Vector::Random(points + 1), weights = 0.1 * Vector::Random(size);
  const NetworkRuns runs{features, values, features, gradients};
  const Vector linear_ones = Vector::Ones(3 * inputs + 1);
  const Appraisal found = appraise_network(runs, ones, linear_ones, weights, linear_ones);
  const IntVector places = IntVector::LinSpaced(inputs, 0, inputs - 1);
  for (const bool single : {false, true}) {
    const Vector left =
        values - predict_networks(features, places, weights.transpose(), found.linear, single, 2);
    EXPECT_LE((found.residuals.row(0).transpose() - left).norm(), 1e-4 * left.norm());
  }
  if (inputs > 10) return;
  EXPECT_TRUE(
      sample_network(runs, Vector::Ones(inputs), 0, 1e9, {2, 14, 2, 1}, 0).weights.allFinite());
}

#if defined(__x86_64__) || defined(_M_X64) || defined(__aarch64__) || defined(_M_ARM64)
// SSE2 and NEON hold two doubles.
TEST(Build, UsesVectorRegisters) { EXPECT_GE(kLanes, 2); }
#endif

#if defined(__AVX512F__)
TEST(Build, FindsTheInstructionsThatItRunsOn) { EXPECT_TRUE(probe_processor().avx512); }
#elif defined(__AVX2__)
TEST(Build, FindsTheInstructionsThatItRunsOn) { EXPECT_TRUE(probe_processor().avx2_fma); }
#endif

INSTANTIATE_TEST_SUITE_P(Sizes, Kernels,
                         testing::Values(std::tuple{1, 1, 1, 1}, std::tuple{2, 5, 3, 3},
                                         std::tuple{9, 131, 3, 3}, std::tuple{150, 13, 2, 2},
                                         std::tuple{4, 34, 4, 4}, std::tuple{5, 67, 5, 5},
                                         std::tuple{3, 18, 20, 2}));

}  // namespace
}  // namespace sohpls
