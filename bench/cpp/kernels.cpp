// Each kernel as a share of the FMA peak or of the memory bandwidth.
#include <cstdio>

#include "machine.hpp"
#include "sohpls/autoregression.hpp"
#include "sohpls/gram.hpp"
#include "sohpls/link.hpp"
#include "sohpls/network.hpp"
#include "sohpls/piecewise.hpp"
#include "sohpls/pls.hpp"
#include "sohpls/posterior.hpp"
#include "sohpls/predict.hpp"
#include "sohpls/ridge_descent.hpp"
#include "sohpls/survey.hpp"
#include "sohpls/terms.hpp"
#include "sohpls/weak_terms.hpp"

namespace sohpls {
namespace {

constexpr Blocks kCubic{3, 3};
// For one pair of points and one input at degree 3: three products k[n], added to three blocks,
// and four multiply-adds into the other three blocks.
constexpr double kGramFlops = 3 + 3 + 2 * 4;
// The products k[n] again, two subtractions and a multiply-add to undo the input, four
// multiply-adds for the slopes, three products, and three multiply-adds into the sums.
constexpr double kReverseFlops = kGramFlops + 3 + 2 + 2 + 2 * 4 + 3 + 2 * 3;

double peak[3], bandwidth;
bool beat_the_peak = false;

template <class Kernel>
double measure(benchmark::State& state, const char* label, double least_seconds,
               const Kernel& kernel) {
  const auto start = std::chrono::steady_clock::now();
  for (auto _ : state) benchmark::DoNotOptimize(kernel());
  const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
  return state.counters[label] = least_seconds * state.iterations() / seconds.count();
}

template <class Kernel>
void against_peak(benchmark::State& state, double flops, int threads, const Kernel& kernel) {
  if (measure(state, "of_fma_peak", flops / peak[threads], kernel) > 1) beat_the_peak = true;
}

template <class Kernel>
void against_bandwidth(benchmark::State& state, double bytes, const Kernel& kernel) {
  measure(state, "of_bandwidth", bytes / bandwidth, kernel);
}

IntMatrix triples(int inputs) { return enumerate_block(IntVector::Constant(inputs, 3), 3, 3, 3); }

void enumeration(benchmark::State& state) {
  against_bandwidth(state, 4.0 * triples(100).size(), [] { return triples(100); });
}

void tensor_evaluation(benchmark::State& state) {
  const IntMatrix terms = triples(20);
  const Matrix table = Matrix::Random(60, 320);
  against_bandwidth(state, 8.0 * terms.rows() * 320,
                    [&] { return evaluate_terms(table, terms, 1); });
}

// Arguments: inputs, runs, threads.
void gram(benchmark::State& state) {
  const Index inputs = state.range(0), runs = state.range(1);
  const int threads = static_cast<int>(state.range(2));
  const Matrix table = Matrix::Random(3 * inputs, runs), levels = Matrix::Ones(1, kCubic.count());
  against_peak(state, kGramFlops * inputs * runs * (runs + 1) / 2, threads,
               [&] { return combine_grams(table, kCubic, levels, threads); });
}

void gram_reverse(benchmark::State& state) {
  const Matrix table = Matrix::Random(3000, 1000), duals = Matrix::Random(kCubic.count(), 1000);
  against_peak(state, kReverseFlops * 1000 * 1000 * 1001 / 2, 1,
               [&] { return variance_shares(table, kCubic, duals, 1); });
}

void nipals(benchmark::State& state) {
  constexpr Index kComponents = 20;
  const Matrix columns = Matrix::Random(1000, 1000);
  Vector response = Vector::Random(1000);
  response.array() -= response.mean();
  // Each component reads the columns twice.
  against_bandwidth(state, 8.0 * columns.size() * 2 * kComponents,
                    [&] { return pls_columns(columns, response, kComponents); });
}

void hat_diagonal(benchmark::State& state) {
  constexpr Index kRuns = 1000;
  const Vector score = Vector::Random(kRuns), residual = Vector::Random(kRuns);
  // The score is read twice, the residual once, and the diagonal is read twice and written once.
  against_bandwidth(state, 8.0 * 6 * kRuns,
                    [&] { return PseudoLeaveOneOut(kRuns).add(score, residual); });
}

void prediction(benchmark::State& state) {
  const IntMatrix terms = triples(40);
  const Matrix points = Matrix::Random(40, 4096), coefficients = Matrix::Random(1, terms.rows());
  const Matrix ones = Matrix::Ones(40, 3);
  against_peak(state, 2.0 * terms.rows() * points.cols(), 1,
               [&] { return predict_terms(points, {ones, ones, ones}, terms, coefficients, 1); });
}

void network(benchmark::State& state) {
  constexpr Index kVariables = 21, kRuns = 500;
  constexpr Schedule kSchedule{10, 40, 1, 1};
  const Matrix features = Matrix::Random(3 * kVariables, kRuns), none(0, kRuns);
  const Vector values = features.row(0).array().sin(), relevance = Vector::Ones(kVariables);
  // Each weight is used forwards, backwards and for its gradient, and each feature twice. A
  // register holds twice as many floats as the doubles of the peak.
  const double flops = 2.0 * kRuns * (3 * WeightLayout{kVariables}.size() + 2 * features.rows());
  against_peak(state, flops / 2 * (kSchedule.leaps + 1) * (kSchedule.burn_in + 1), 1, [&] {
    return sample_network({features, values, none, none}, relevance, 0, 1e9, kSchedule, 0);
  });
}

void autoregression(benchmark::State& state) {
  constexpr Index kSteps = 100, kPoints = 4096;
  const Matrix forcing = Matrix::Random(kSteps, kPoints),
               whitening = Matrix::Random(kSteps, 16) / 8;
  const Matrix ones = Matrix::Ones(kSteps, 4), curved = Matrix::Random(kSteps, 30) / 30;
  // Multiply-adds: 16 to whiten four lags, 4 for their linear part, and 20 and 10 for the cubic,
  // which also takes 10 products.
  against_peak(state, (2.0 * 50 + 10) * forcing.size(), 1,
               [&] { return autoregress(forcing, whitening, ones, ones, curved, 1); });
}

void posterior(benchmark::State& state) {
  constexpr Index kTerms = 600, kRuns = 200;
  const Matrix columns = Matrix::Random(kTerms, kRuns);
  const Vector response = Vector::Random(kRuns), variances = Vector::Ones(kTerms);
  const LinearModel model(columns, response, {}, 1);
  // Two triangular products, and the factor with its inverse.
  const double flops = kRuns * kRuns * (2.0 * kTerms + 2.0 * kRuns / 3);
  against_peak(state, flops, 1, [&] { return model.posterior(variances, 0.1); });
}

void lumped_posterior(benchmark::State& state) {
  constexpr Index kRuns = 500;
  const IntMatrix terms = triples(22);
  const Matrix table = std::sqrt(3.0) * Matrix::Random(66, kRuns);
  const Vector spreads = Vector::LinSpaced(terms.rows(), 1, terms.rows()).cwiseInverse() / 2;
  const Vector response = sum_terms(table, terms, spreads, 1) + Vector::Random(kRuns) / 20;
  const WeakTermsModel model(table, terms, Matrix(0, kRuns), response, 1);
  // The operations of the exact posterior, whose place it takes. So it may beat the peak.
  const double flops = kRuns * kRuns * (2.0 * terms.rows() + 2.0 * kRuns / 3);
  measure(state, "of_fma_peak_if_exact", flops / peak[1], [&] {
    Lumping lumping;
    return model.posterior(spreads.cwiseAbs2(), 1e-3, lumping).value();
  });
}

// Each factor and each block has an effect of its own.
Prior plain_prior(Index inputs) {
  const int parts = static_cast<int>(3 * inputs) + kCubic.count();
  return {IntVector::LinSpaced(parts, 0, parts - 1), Matrix::Ones(parts, 1),
          Vector::Constant(parts, -3), kCubic};
}

void survey(benchmark::State& state) {
  constexpr Index kInputs = 40, kRuns = 320;
  const Matrix table = Matrix::Random(3 * kInputs, kRuns);
  const Vector response = Vector::Random(kRuns);
  // The Gram recurrence, its reverse pass, and the inverse of the covariance.
  const double flops = ((kGramFlops + kReverseFlops) * kInputs / 2 + kRuns) * kRuns * kRuns;
  against_peak(state, flops, 1, [&] {
    Prior prior = plain_prior(kInputs);
    return survey_round(prior, table, response, Vector(), 0.1, 1);
  });
}

void own_scales(benchmark::State& state) {
  constexpr Index kTerms = 1000;
  const Vector logs = Vector::Random(kTerms), halves = Vector::Constant(kTerms, 0.5);
  const Cavities cavities({logs.cwiseAbs2(), halves}, logs);
  // At each of 19 scales: about 30 for the likelihood with its exponential, and 7 for each spread.
  against_peak(state, 19.0 * (30 + 3 * 7) * kTerms, 1,
               [&] { return cavities.evidence(logs, kUsualSpread); });
}

void ridge_steps(benchmark::State& state) {
  constexpr Index kVariables = 200, kRuns = 400;
  const Matrix u = Matrix::Random(kVariables, kRuns), start = Matrix::Random(1, kVariables) / 8;
  const Vector response = start.lazyProduct(u).transpose().array().tanh();
  const Descent descent(std::make_shared<RidgeProblem>(RidgeProblem{u, response, 0, {}}),
                        Flags::Constant(kRuns, true), start, Matrix(0, kRuns), 0.1, false, 1);
  // Three steps, each with the normal equations of the slopes and of the link's 27 terms.
  constexpr double kUnknowns = kVariables + 27;
  against_peak(state, 3 * kUnknowns * kUnknowns * (kRuns + 2 * kUnknowns / 3), 1,
               [&] { return descent.on_all_runs(1); });
}

void link_function(benchmark::State& state) {
  const Matrix s = Matrix::Random(3, 600);
  const IntMatrix exponents = IntMatrix::Constant(84, 3, 6);
  against_bandwidth(state, 8.0 * 167 * s.cols(), [&] { return link_terms(s, exponents); });
}

void piecewise(benchmark::State& state) {
  const Vector points = Vector::Random(10000);
  const Matrix quintics = Matrix::Random(1024, 6);
  // Each point reads itself and six coefficients, and writes one value.
  against_bandwidth(state, 8.0 * 8 * points.size(),
                    [&] { return piecewise_polynomial(points, quintics, -1, 2.0 / 1024); });
}

void sorting(benchmark::State& state) {
  const IntMatrix terms = triples(20).colwise().reverse().replicate(2, 1);
  against_bandwidth(state, 2 * 4.0 * terms.size(), [&] { return distinct_terms(terms); });
}

BENCHMARK(autoregression)->Unit(benchmark::kMillisecond);
BENCHMARK(posterior)->Unit(benchmark::kMillisecond);
BENCHMARK(lumped_posterior)->Unit(benchmark::kMillisecond);
BENCHMARK(survey)->Unit(benchmark::kMillisecond);
BENCHMARK(own_scales)->Unit(benchmark::kMicrosecond);
BENCHMARK(ridge_steps)->Unit(benchmark::kMillisecond);
BENCHMARK(link_function)->Unit(benchmark::kMicrosecond);
BENCHMARK(piecewise)->Unit(benchmark::kMicrosecond);
BENCHMARK(sorting)->Unit(benchmark::kMicrosecond);
BENCHMARK(enumeration)->Unit(benchmark::kMicrosecond);
BENCHMARK(tensor_evaluation)->Unit(benchmark::kMicrosecond);
BENCHMARK(gram)
    ->ArgNames({"M", "N", "threads"})
    ->Args({40, 320, 1})
    ->Args({250, 1000, 1})
    ->Args({500, 1000, 1})
    ->Args({1000, 1000, 1})
    ->Args({2000, 1000, 1})
    ->Args({1000, 1000, 2})
    ->UseRealTime()
    ->Unit(benchmark::kMillisecond);
BENCHMARK(gram_reverse)->Unit(benchmark::kMillisecond);
BENCHMARK(nipals)->Unit(benchmark::kMillisecond);
BENCHMARK(hat_diagonal);
BENCHMARK(network)->Unit(benchmark::kMillisecond);
BENCHMARK(prediction)->Unit(benchmark::kMillisecond);

}  // namespace
}  // namespace sohpls

int main(int count, char** arguments) {
  using namespace sohpls;
  benchmark::Initialize(&count, arguments);
  for (const int threads : {1, 2}) peak[threads] = fma_peak(threads);
  bandwidth = memory_bandwidth();
  std::printf("FMA peak: %.1f GFLOP/s on one thread, %.1f on two. Bandwidth: %.1f GB/s.\n",
              peak[1] / 1e9, peak[2] / 1e9, bandwidth / 1e9);
  benchmark::RunSpecifiedBenchmarks();
  if (beat_the_peak) std::fputs("A kernel beat the peak, so one of the two is wrong.\n", stderr);
  return beat_the_peak;
}
