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
#include "sohpls/pls.hpp"
#include "sohpls/posterior.hpp"
#include "sohpls/predict.hpp"
#include "sohpls/processor.hpp"
#include "sohpls/relevance.hpp"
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

TEST_P(Kernels, BothFormsOfPlsAgree) {
  Vector response = Vector::Random(points);
  response.array() -= response.mean();
  const PlsFit direct = pls_columns(table, response, 3);
  const PlsFit dual = pls_gram(cross_product(table, false, 2), response, 3);
  expect_close(dual.scores, direct.scores);
  expect_close(times(direct.scores, direct.residual), Matrix::Zero(direct.scores.rows(), 1));
}

TEST_P(Kernels, InverseFactorInverts) {
  const Matrix identity = Matrix::Identity(points, points);
  const Matrix matrix = times(table.transpose(), table) + identity;
  const Matrix factor = inverse_factor(matrix, 2);
  expect_close(multiply(cross_product(factor, true, 2), matrix, false, 2), identity);
  expect_close(whitened_norms(factor, table, 2),
               times(table, factor.transpose()).rowwise().squaredNorm());
  EXPECT_THROW(inverse_factor(-matrix, 1), std::domain_error);
}

TEST_P(Kernels, MaternFollowsTheDistances) {
  const Matrix anchors = table.leftCols(1 + points / 2);
  Matrix expected(points, anchors.cols());
  for (Index a = 0; a < expected.rows(); ++a) {
    for (Index b = 0; b < expected.cols(); ++b) {
      const double r = (table.col(a) - anchors.col(b)).norm();
      expected(a, b) = (1 + r) * std::exp(-r);
    }
  }
  expect_close(matern(table, anchors, false, 2), expected);
}

TEST_P(Kernels, AnAutoregressionFeedsOnItsOwnValues) {
  const Index steps = table.rows();
  const auto constant = [&](Index count, double value) -> Matrix {
    return Matrix::Constant(steps, count, value);
  };
  Matrix expected = table;
  for (Index k = 1; k < steps; ++k) {
    const Eigen::ArrayXXd s = 2 * expected.row(k - 1).array(), held = s.max(-1.0).min(1.0);
    expected.row(k) += (0.2 * s + 0.1 * (held.square() + held.cube())).matrix();
  }
  expect_close(
      autoregress(table, constant(1, 2), constant(1, 1), constant(1, 0.2), constant(2, 0.1), 2),
      expected);
}

TEST_P(Kernels, EveryTilingGivesTheSameProduct) {
  const Factor down{table.data(), points, 1}, along{table.data(), 1, points};
  for (const bool by_rows : {false, true}) {
    const Index size = by_rows ? table.rows() : points;
    const Factor factor = by_rows ? along : down;
    const Product product{factor, factor, by_rows ? points : table.rows()};
    Matrix usual = Matrix::Zero(size, size), other = usual;
    add_product(usual, product, 1);
    expect_close(usual,
                 by_rows ? times(table, table.transpose()) : times(table.transpose(), table));
    add_product(other, product, 2);
    EXPECT_TRUE(other == usual);
    const auto tiled = [&](const Tiling& tiling) {
      Matrix result = Matrix::Zero(size, size);
      add_product(result, product, 2, tiling);
      return result;
    };
    const Matrix narrow = tiled(kTiling<Lanes, 3>);
    EXPECT_TRUE(tiled(kTiling<Lanes, 2>) == narrow);
    // The compiler decides whether the wide tile's multiply-adds are fused, so its last bits may
    // differ. It is the usual tile on a processor with AVX-512.
    expect_close(narrow, usual);
#ifdef SOHPLS_WIDE_TILES
    expect_close(tiled(kTiling<WideLanes, kWideRows>), usual);
#endif
  }
}

TEST_P(Kernels, BothFormsOfAPosteriorSolveTheNormalEquations) {
  const Vector response = Vector::Random(points), ones = Vector::Ones(table.rows());
  const LinearPosterior found = posterior_among_runs(table, response, ones, 0.5, 2);
  const LinearPosterior other =
      posterior_among_terms(table, row_products(table, 1), response, ones, 0.5, 2);
  expect_close(times(table, found.residual), 0.5 * found.whitened);
  expect_close(other.residual, found.residual);
  expect_close(other.determined, found.determined);
}

TEST_P(Kernels, ALinkOfDegreeOneHoldsItsCoordinates) {
  IntMatrix exponents = IntMatrix::Zero(inputs + 1, inputs);
  exponents.bottomRows(inputs).setIdentity();
  const Matrix terms = link_terms(x, exponents);
  expect_close(terms.middleRows(1, inputs), x);
  expect_close(terms.bottomRows(inputs), (x / 2).array().tanh());
}

TEST_P(Kernels, ARepeatedListHasTheSameDistinctTerms) {
  const IntMatrix terms = lists().front();
  const auto [distinct, places] = distinct_terms(terms.replicate(2, 1));
  EXPECT_TRUE(distinct == terms);
  EXPECT_TRUE(places.head(inputs) == places.tail(inputs));
  expect_close(sum_over_factors(table.col(0), terms), x.col(0));
}

TEST_P(Kernels, ColumnsAreScaledAndBounded) {
  const Matrix rows = x.transpose().array().abs() + 1;
  const IntVector places = IntVector::LinSpaced(inputs, 0, inputs - 1);
  const Vector ones = Vector::Ones(inputs);
  expect_close(scaled_columns(rows, places, ones, ones, 2 * ones, 2),
               (rows.transpose().array().log() - 1) / 2);
  expect_close(column_extremes(rows, 2).row(1), rows.colwise().maxCoeff());
}

TEST_P(Kernels, ALoneEffectMeetsItsPriorHalfWay) {
  IntMatrix numbers(inputs, 2);
  numbers << IntVector::LinSpaced(inputs, 0, inputs - 1), IntVector::Constant(inputs, -1);
  const Matrix sizes = Matrix::Ones(inputs, 2);
  const Vector zeros = Vector::Zero(inputs), ones = Vector::Ones(inputs);
  expect_close(fit_effects({numbers, sizes, zeros}, numbers, ones, ones, 5), ones / 2);
  const ScaleSums sums = sum_over_scales(ones, zeros, Vector::Ones(2), sizes);
  expect_close(sums.shrinkage, sums.rest);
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

#ifdef __AVX2__
TEST(Build, FindsTheInstructionsThatItRunsOn) { EXPECT_TRUE(probe_processor().avx2_fma); }
#endif

INSTANTIATE_TEST_SUITE_P(Sizes, Kernels,
                         testing::Values(std::tuple{1, 1, 1, 1}, std::tuple{2, 5, 3, 3},
                                         std::tuple{9, 131, 3, 3}, std::tuple{150, 13, 2, 2},
                                         std::tuple{4, 34, 4, 4}, std::tuple{5, 67, 5, 5},
                                         std::tuple{3, 18, 20, 2}));

}  // namespace
}  // namespace sohpls
