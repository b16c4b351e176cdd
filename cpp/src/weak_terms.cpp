#include "sohpls/weak_terms.hpp"

#include <limits>

#include "selection.hpp"
#include "sohpls/dense.hpp"
#include "sohpls/polynomials.hpp"
#include "vectors.hpp"

namespace sohpls {
namespace {

// With more strong terms than this share of the runs, too little room is left for the weak ones.
constexpr double kMostStrong = 0.65;
// The limit on a weak term's s falls no lower than this, nor once so many terms are strong.
constexpr double kLeastStrongSignal = 0.03;
constexpr Index kAffordable = 500;
// So many terms are tested for being like random ones. They pass if s is right to this factor.
constexpr Index kTestTerms = 40;
constexpr double kAlike = 0.8;
// What the mean may leave unsolved, as a share of the error.
constexpr double kTolerance = 1e-3;
constexpr int kMostSteps = 25;

// v t for each term, with the t at which the terms and the noise use up the runs.
Array signal_to_noise(const Array& variances, double noise, double runs) {
  // The sum is concave in t, so Newton's steps from below never overshoot.
  double rate = runs / (noise + variances.sum()), step;
  do {
    const Array rests = (1 + variances * rate).inverse(), slopes = variances * rests;
    step = (runs - rate * (slopes.sum() + noise)) / ((slopes * rests).sum() + noise);
    rate += step;
  } while (step > 0.01 * rate);
  return variances * rate;
}

// The weakest of the strong terms show how well s predicts what the runs determine.
double strong_signal(const Vector& signals, const Vector& determined) {
  Places tested = rising_order(signals);
  tested.resize(std::min(signals.size(), kTestTerms));
  const Array own = taken(determined, tested);
  const Vector ratios = own / (1 - own).max(1e-13) / taken(signals, tested).array();
  const double likeness = std::min(nth_least(ratios, ratios.size() / 2) / kAlike, 1.0);
  return std::max(kStrongSignal * likeness * likeness * likeness, kLeastStrongSignal);
}

}  // namespace

// The posterior of some columns, under a noise level for each run.
class WeakTermsModel::StrongPart {
 public:
  StrongPart(Matrix columns, const Vector& variances, const Array& noises, int threads)
      : scaled_(std::move(columns)), weights_(noises.sqrt().inverse()) {
    for (Index row = 0; row < scaled_.rows(); ++row) {
      scaled_.row(row).array() *= std::sqrt(variances[row]) * weights_.transpose().array();
    }
    found_ = noisy_factor(row_products(scaled_, threads), 1, threads);
    precisions = (1 - leverages(found_.factor, scaled_, threads).array()).max(1e-13) / noises;
  }

  bool is_accurate() const { return found_.noise == 1; }
  Vector determined() const { return determined_by(found_); }

  // The coefficients over their prior spreads, and the residuals over their noises.
  std::pair<Vector, Vector> fit(const Vector& values) const {
    const Vector weighted = weights_.cwiseProduct(values);
    const Vector whitened = solve_factored(found_.factor, row_dots(scaled_, weighted));
    return {whitened, weights_.cwiseProduct(weighted - row_sum(whitened, scaled_))};
  }

  Vector precisions;  // the diagonal of the inverse of the runs' covariance

 private:
  Matrix scaled_;
  Vector weights_;
  NoisyFactor found_;
};

// All of it is linear in `dual`.
struct WeakTermsModel::Solution {
  Vector strong;   // those coefficients, over their prior spreads
  Vector matches;  // of the weak columns with the dual
  Vector dual, excess;
  Vector values;  // C dual

  void add(double multiple, const Solution& other) {
    strong += multiple * other.strong;
    matches += multiple * other.matches;
    dual += multiple * other.dual;
    excess += multiple * other.excess;
    values += multiple * other.values;
  }
};

WeakTermsModel::WeakTermsModel(const MatrixView& table, const IntMatrixView& terms, Matrix others,
                               Vector response, int threads)
    : terms_(terms), others_(std::move(others)), response_(std::move(response)), threads_(threads) {
  check_terms(terms, table.rows());
  const Index runs = response_.size();
  require(table.cols() == runs && others_.cols() == runs, "the columns need a value for each run");
  IntVector numbers = IntVector::Zero(table.rows());
  for (const std::int32_t row : terms_.reshaped<Eigen::RowMajor>()) {
    if (row >= 0) numbers[row] = 1;
  }
  const Places used = where(numbers.array() > 0);
  for (std::size_t k = 0; k < used.size(); ++k) numbers[used[k]] = static_cast<std::int32_t>(k);
  for (std::int32_t& row : terms_.reshaped<Eigen::RowMajor>()) row = row < 0 ? -1 : numbers[row];
  table_ = taken(table, used);
  squares_ = table_.cwiseAbs2();
  sizes_ = term_matches(squares_, terms_, Vector::Constant(runs, 1.0 / runs), threads);
}

std::optional<Posterior> WeakTermsModel::posterior(const VectorView& variances, double noise,
                                                   Lumping& lumping) const {
  const Index count = terms_.rows(), runs = response_.size(), others = others_.rows();
  require(variances.size() == count + others, "each column needs a variance");
  const Index most = static_cast<Index>(kMostStrong * runs) - others;
  if (count <= kTestTerms || most < 0) return {};
  const Vector signals =
      signal_to_noise(variances.head(count).cwiseProduct(sizes_), noise, 1.0 * (runs - others));
  const double affordable = -nth_least(-signals, std::min({most, kAffordable, count - 1}));
  const double limit = std::min(std::max(lumping.strong, affordable), kStrongSignal);
  const Places weak = where(signals.array() <= limit), listed = where(!(signals.array() <= limit));
  const Index strong_count = listed.size();
  if (strong_count > most || weak.empty()) return {};
  Places strong = listed;
  for (Index k = 0; k < others; ++k) strong.push_back(count + k);

  const IntMatrix terms = taken(terms_, weak);
  const Vector own = taken(variances, weak);
  const Vector shrunk = own.array() / (1 + taken(signals, weak).array());
  const Vector lumped = sum_terms(squares_, terms, shrunk, threads_);
  const StrongPart part(evaluate_terms(table_, taken(terms_, listed), threads_, others_),
                        taken(variances, strong), noise + lumped.array(), threads_);
  if (!part.is_accurate()) return {};
  if (lumping.excess.size() != runs) lumping.excess = Vector::Zero(runs);
  const std::optional<Solution> found = mean(part, terms, own, lumped, lumping.excess);
  if (!found) return {};

  lumping.excess = found->excess;
  const Vector strongly = part.determined(), free = noise * part.precisions;
  if (strong_count) lumping.strong = strong_signal(taken(signals, listed), strongly);
  const Array weakly = own.cwiseProduct(term_matches(squares_, terms, part.precisions, threads_));
  Vector whitened(variances.size()), determined(variances.size());
  put(whitened, strong, found->strong);
  put(whitened, weak, own.cwiseSqrt().cwiseProduct(found->matches));
  put(determined, strong, strongly);
  put(determined, weak, weakly / (1 + weakly));
  return Posterior{variances,
                   whitened,
                   determined,
                   noise * found->dual,
                   noise,
                   free.sum(),
                   [free] { return free; }};
}

// Solves C dual = y, with the strong part as the preconditioner.
std::optional<WeakTermsModel::Solution> WeakTermsModel::mean(const StrongPart& part,
                                                             const IntMatrix& terms,
                                                             const Vector& variances,
                                                             const Vector& lumped,
                                                             const Vector& excess) const {
  const auto completed = [&](const Vector& values, const std::pair<Vector, Vector>& fit) {
    const Vector matches = term_matches(table_, terms, fit.second, threads_);
    const Vector beyond = sum_terms(table_, terms, variances.cwiseProduct(matches), threads_) -
                          lumped.cwiseProduct(fit.second);
    return Solution{fit.first, matches, fit.second, beyond, values + beyond};
  };
  const Vector start = response_ - excess;
  Solution found = completed(start, part.fit(start)), direction = found;
  double previous = std::numeric_limits<double>::infinity();
  for (int step = 0; step < kMostSteps; ++step) {
    const Vector residual = response_ - found.values;
    const auto fit = part.fit(residual);
    const double size = fit.second.dot(residual);
    if (size < kTolerance * residual.size()) return found;
    Solution next = completed(residual, fit);
    next.add(size / previous, direction);
    direction = std::move(next);
    found.add(size / direction.dual.dot(direction.values), direction);
    previous = size;
  }
  return {};
}

}  // namespace sohpls
