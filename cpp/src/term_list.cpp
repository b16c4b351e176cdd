#include "sohpls/term_list.hpp"

#include "selection.hpp"
#include "sohpls/polynomials.hpp"
#include "sohpls/survey.hpp"
#include "sohpls/terms.hpp"
#include "vectors.hpp"

namespace sohpls {
namespace {

// From here on, a term counts as determined by the runs.
constexpr double kDetermined = 0.3;
// The most that a new term starts at: as a ratio of signal to noise, and as a share of the error.
constexpr double kNewTerm = 1.6, kNewTermShare = 0.01;
// The posterior variance assumes random residuals. Those of a truncated series line up with the
// next degree, and do far more harm outside the runs.
constexpr double kVarianceWeight = 20;
// The log variance at which a product of main effects starts: 3% of the output's, so that it
// neither rules the first fit nor is lost. Below its least is round-off.
constexpr double kProductLog = -3.5, kLeastProductLog = -30;
// A longer list takes the terms with this ratio of signal to noise. It must promise this share of
// the error, and this share of the output's variance, or it is not worth its time.
constexpr double kFaintest = 0.01, kLeastGain = 0.05, kLeastWorth = 1e-4;
// The terms that a fit drops hold, together, under this share of its error, and of this error.
constexpr double kDropped = 1e-3, kRoughError = 1e-3;
// With fewer runs, the exact posterior is as fast as one that lumps the weak terms.
constexpr Index kLeastRunsToLump = 250;

}  // namespace

TermList::TermList(Prior& prior, const MatrixView& table, Vector response, Layout layout,
                   Vector main_effects, double noise, double error)
    : prior_(prior),
      table_(table.data(), table.rows(), table.cols(), Eigen::OuterStride<>(table.outerStride())),
      response_(std::move(response)),
      layout_(std::move(layout)),
      main_effects_(std::move(main_effects)),
      residual_(response_),
      noise_(noise),
      error_(error),
      terms_(0, prior.blocks().order),
      product_logs_(Vector::Constant(prior.blocks().order - 1, kProductLog)) {
  require(table.rows() == prior.factor_count() && table.rows() == main_effects_.size() &&
              table.cols() == response_.size(),
          "the table does not suit the prior, the main effects or the response");
}

void TermList::resume(const TermList& earlier) {
  require(earlier.terms_.cols() == terms_.cols() && earlier.table_.rows() == table_.rows(),
          "the earlier list is of other variables");
  terms_ = earlier.terms_;
  logs_ = earlier.logs_;
  determined_ = earlier.determined_;
  scores_ = values_ = Vector::Zero(terms_.rows());
}

void TermList::relist(const IntMatrixView& offered, const Filter& filter) {
  require(offered.cols() <= terms_.cols(), "the terms have more factors than the prior allows");
  const Index known = terms_.rows();
  IntMatrix every = IntMatrix::Constant(known + offered.rows(), terms_.cols(), -1);
  every.topRows(known) = terms_;
  every.bottomLeftCorner(offered.rows(), offered.cols()) = offered;
  const auto [terms, places] = distinct_terms(every);
  // The best of so many idle terms seldom reaches this score (Donoho and Johnstone, 1994).
  const double significant = std::sqrt(2 * std::log(std::max(1.0 * known, 2.0)));
  Flags wanted = Flags::Constant(terms.rows(), false);
  for (Index k = 0; k < places.size(); ++k) {
    wanted[places[k]] |= k >= known || determined_[k] > kDetermined || scores_[k] > significant;
  }
  Vector logs = prior_.log_variances(prior_.places(terms));
  if (filter) {
    Places ranked;
    for (const Index k : rising_order(-logs)) {
      if (wanted[k]) ranked.push_back(k);
    }
    const Flags stays = filter(taken(terms, ranked));
    require(stays.size() == wanted.count(), "the filter must judge every term");
    for (Index k = 0; k < stays.size(); ++k) wanted[ranked[k]] = stays[k];
  }
  // A new term starts too small to upset the fit, so the runs judge it against that fit.
  const double share = std::min(kNewTermShare, kNewTerm / response_.size());
  if (known) logs = logs.cwiseMin(std::log(share * error_));
  for (Index k = 0; k < known; ++k) logs[places[k]] = logs_[k];
  const Places kept = where(wanted);
  terms_ = taken(terms, kept);
  logs_ = taken(logs, kept);
  determined_ = scores_ = values_ = Vector::Zero(terms_.rows());
}

ListFit TermList::iterate(int rounds, const Solver& solver, int threads) {
  require(rounds > 0, "at least one round is needed");
  const Index count = terms_.rows();
  const IntMatrix places = prior_.places(terms_);
  const Solver solve = solver ? solver : fastest_solver(threads);
  Posterior posterior;
  for (int round = 0; round < rounds; ++round) {
    const Vector variances = joined(joined(logs_, product_logs_), Vector::Zero(1)).array().exp();
    posterior = solve(variances, std::max(noise_, layout_.least_noise));
    require(posterior.whitened.size() == variances.size(), "the posterior is of other columns");
    learn(posterior, places);
  }
  const Vector coefficients = posterior.coefficients();
  values_ = coefficients.head(count) +
            row_sum(coefficients.segment(count, product_logs_.size()), products());
  main_effects_.setZero();
  for (const Index term : where(term_orders(terms_).array() == 1)) {
    main_effects_[terms_(term, 0)] = values_[term];
  }
  return scored(posterior);
}

Matrix TermList::products() const {
  Matrix patterns = Matrix::Zero(product_logs_.size(), terms_.rows());
  for (Index term = 0; term < terms_.rows(); ++term) {
    double product = 1;
    Index order = 0;
    for (; order < terms_.cols() && terms_(term, order) >= 0; ++order) {
      product *= main_effects_[terms_(term, order)];
    }
    if (order > 1) patterns(order - 2, term) = product;
  }
  for (auto row : patterns.rowwise()) row /= std::max(row.norm(), kTiny);
  return patterns;
}

Matrix TermList::other_columns(int threads) const {
  const Matrix patterns = products();
  Matrix others = Matrix::Ones(patterns.rows() + 1, response_.size());
  for (Index k = 0; k < patterns.rows(); ++k) {
    const Vector pattern = patterns.row(k);
    const Places used = where(pattern.array() != 0);
    others.row(k) = sum_terms(table_, taken(terms_, used), taken(pattern, used), threads);
  }
  return others;
}

Matrix TermList::columns(int threads) const {
  return evaluate_terms(table_, terms_, threads, other_columns(threads));
}

// Weak terms are lumped until that fails once.
TermList::Solver TermList::fastest_solver(int threads) {
  std::shared_ptr<WeakTermsModel> lumped;
  if (layout_.scattered && response_.size() >= kLeastRunsToLump) {
    lumped = std::make_shared<WeakTermsModel>(table_, terms_, other_columns(threads), response_,
                                              threads);
  }
  return [this, threads, lumped = std::move(lumped), exact = std::optional<LinearModel>()](
             const Vector& variances, double noise) mutable {
    if (lumped) {
      if (auto found = lumped->posterior(variances, noise, lumping_)) return std::move(*found);
      lumped.reset();
    }
    if (!exact) exact.emplace(columns(threads), response_, layout_.extra_noise, threads);
    return exact->posterior(variances, noise);
  };
}

void TermList::learn(const Posterior& posterior, const IntMatrix& places) {
  const Index count = terms_.rows();
  const Evidence evidence = posterior.evidence();
  noise_ = posterior.noise();
  error_ = posterior.error();
  residual_ = posterior.residual;
  determined_ = evidence.expected.head(count);
  product_logs_ += evidence.segment(count, product_logs_.size()).step().first / 2;
  product_logs_ = product_logs_.cwiseMax(kLeastProductLog).cwiseMin(0.0);
  const Cavities cavities(evidence.segment(0, count), logs_);
  scores_ = cavities.scores();
  const auto [on_prior, spread] = cavities.evidence(prior_.log_variances(places), spread_);
  spread_ = spread;
  const auto [step, curvature] = on_prior.step();
  // The scales absorb a part of any change, which flattens the objective by this much.
  const Vector flattening = 1 + curvature.array() * (spread * spread);
  prior_.fit(places, step.cwiseProduct(flattening), curvature.cwiseQuotient(flattening));
  logs_ = cavities.updated_logs(prior_.log_variances(places), spread);
}

ListFit TermList::scored(const Posterior& posterior) const {
  const int degree = prior_.blocks().degree;
  const Vector squares = values_.cwiseAbs2(), left_out = posterior.left_out();
  Vector roughness = Vector::Zero(table_.rows() / degree);
  for (const Index term : where(term_degrees(terms_, degree).array() > kSurveyDegree)) {
    for (const Index factor : terms_.row(term)) {
      if (factor >= 0) roughness[factor / degree] += squares[term];
    }
  }
  Flags stays = Flags::Constant(squares.size(), true);
  double room = kDropped * std::min(error_, kRoughError);
  const Places small = where(squares.array() <= room);
  for (const Index k : rising_order(taken(squares, small))) {
    room -= squares[small[k]];
    stays[small[k]] = room < 0;
  }
  const Places kept = where(stays);
  const double undetermined =
      (posterior.variances.array() * (1 - posterior.evidence().expected.array())).sum();
  return {posterior.coefficients().tail(1)[0],
          taken(terms_, kept),
          taken(values_, kept),
          left_out.squaredNorm() / left_out.size() + kVarianceWeight * undetermined,
          roughness,
          left_out};
}

double TermList::share_above(int degree) const {
  const Places high = where(term_degrees(terms_, prior_.blocks().degree).array() > degree);
  return taken(determined_, high).sum() / determined_.sum();
}

Index TermList::determined_count() const { return (determined_.array() > kDetermined).count(); }

IntMatrix TermList::largest_first() const { return largest_terms(terms_, values_, terms_.rows()); }

IntMatrix TermList::worth_listing(const IntMatrixView& ranked, Index count) const {
  count = std::clamp<Index>(count, 0, ranked.rows());
  // The prior can predict any size for a term that it has not seen, but the response has 1.
  const Array variances = prior_.log_variances(prior_.places(ranked)).array().min(0.0).exp();
  const Array signals = variances * (response_.size() / error_);
  const Array gains = variances * signals / (1 + signals);
  const double gain = std::min(error_, gains.tail(gains.size() - count).sum());
  if (gain > std::max(kLeastGain * error_, kLeastWorth)) {
    return taken(ranked, where(signals > kFaintest));
  }
  return ranked.topRows(count);
}

}  // namespace sohpls
