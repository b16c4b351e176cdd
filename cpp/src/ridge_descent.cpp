#include "sohpls/ridge_descent.hpp"

#include "selection.hpp"
#include "sohpls/dense.hpp"
#include "sohpls/link.hpp"
#include "vectors.hpp"

namespace sohpls {
namespace {

// The link's highest degree for one, two and three directions: 14, 45 and 84 terms of each kind, or
// at most one for so many runs. The prior shrinks the degrees that are not needed.
constexpr int kDegrees[kMostDirections] = {13, 8, 6}, kRunsPerTerm = 5;
// The link's prior variances start by falling so many times with each degree: above 2 for Hermite
// terms, and from a small share of the response's for the terms that level off.
constexpr double kDecay = 7, kLevelledDecay = 2, kLevelledShare = 0.01;
// They may grow to this multiple of their start, which keeps high Hermite degrees from swinging.
constexpr double kMostGrowth = 100;
// For so many first steps the link is only quadratic, and its other terms have this variance. A
// flexible link would follow the errors of a poor start, and hold the direction there.
constexpr int kStiffSteps = 2;
constexpr double kHeldBack = 1e-6;
// The descent ends when two steps change the noise by under this share, or after so many steps.
constexpr double kSettled = 0.02;
constexpr int kMostSteps = 30;
// The held-out runs move the fit only a little, so it then converges in so many.
constexpr int kLastSteps = 3;
constexpr double kStepLengths[] = {1, 1.0 / 2, 1.0 / 4, 1.0 / 10, 1.0 / 30};
// The weight that makes a row of a regression a constraint, beside runs of weight 1.
constexpr double kConstraint = 30;
// Directions from gradients start with this relative variance about them, which the values adjust.
constexpr double kNearStart = 1e-4;
// Directions count as dependent if a mixture of them has this share of their usual variance.
constexpr double kDependent = 1e-8;

Matrix unit_rows(Matrix rows) {
  for (auto row : rows.rowwise()) row /= row.norm() + kTiny;
  return rows;
}

bool have_full_rank(const Matrix& coordinates) {
  try {
    inverse_factor(row_products(unit_rows(coordinates), 1), 1, -kDependent);
    return true;
  } catch (const std::domain_error&) {
    return false;
  }
}

// Row a * right.rows() + b is the product of row a of `left` and row b of `right`.
void multiply_rows(const Matrix& left, const Matrix& right, Eigen::Ref<Matrix> products) {
  for (Index a = 0; a < left.rows(); ++a) {
    products.middleRows(a * right.rows(), right.rows()) = right * left.row(a).asDiagonal();
  }
}

// The columns, with a run added for each constraint, and with room for `more` columns below.
Matrix constrained(const Matrix& columns, const Matrix& constraints, Index more) {
  Matrix design(columns.rows() + more, columns.cols() + constraints.cols());
  design.topLeftCorner(columns.rows(), columns.cols()) = columns;
  design.topRightCorner(columns.rows(), constraints.cols()) = constraints;
  design.bottomRightCorner(more, constraints.cols()).setZero();
  return design;
}

Vector flattened(const Matrix& matrix) { return matrix.reshaped<Eigen::RowMajor>(); }

// Each value so many times in a row.
Vector repeated(const Vector& values, Index times) { return flattened(values.replicate(1, times)); }

}  // namespace

bool are_independent(const MatrixView& directions, const MatrixView& u) {
  return have_full_rank(multiply(directions, u, false, 1));
}

Descent::Descent(std::shared_ptr<const RidgeProblem> problem, Flags used, const MatrixView& start,
                 Matrix terms, double noise, bool centred, int threads)
    : problem_(std::move(problem)),
      used_(std::move(used)),
      terms_(std::make_shared<const Matrix>(std::move(terms))),
      noise_(noise),
      threads_(threads) {
  const Matrix& u = problem_->u;
  const Index count = start.rows(), runs = u.cols(), extra = problem_->extra_noise.size();
  require(0 < count && count <= kMostDirections, "a ridge function has one to three directions");
  require(problem_->response.size() == runs && used_.size() == runs && terms_->cols() == runs &&
              (extra == 0 || extra == runs),
          "every array needs a value for each run");
  directions_ = multiply(whitening(multiply(start, u, false, threads)), start, false, threads);
  coordinates_ = multiply(directions_, u, false, threads);
  int degree = kDegrees[count - 1];
  do exponents_ = link_exponents(count, degree);
  while (degree-- > 2 && kRunsPerTerm * exponents_.rows() > runs);
  start_variances();
  centre_ = (centred ? 1.0 : 0.0) * directions_;
  levels_ = (directions_.array().square().rowwise().mean() * (centred ? kNearStart : 1)).log();
  logs_ = repeated(levels_, u.rows());
  fit_link();
}

// The link's terms share a variance by kind, by degree, and by having a later direction.
void Descent::start_variances() {
  const Index count = exponents_.rows(), size = 2 * count - 1;
  first_variances_.resize(size);
  flexible_.resize(size);
  groups_.resize(size);
  for (Index column = 0; column < size; ++column) {
    const bool levelled = column >= count;
    const auto exponents = exponents_.row(levelled ? column - count + 1 : column);
    const int degree = exponents.sum();
    first_variances_[column] = levelled ? kLevelledShare * std::pow(kLevelledDecay, -degree)
                                        : std::pow(kDecay, -std::max(degree - 2, 0));
    flexible_[column] = degree > (levelled ? 1 : 2);
    groups_[column] = 4 * degree + 2 * (exponents[0] < degree) + levelled;
  }
  variances_ = joined(flexible_.select(kHeldBack, first_variances_), Vector::Ones(terms_->rows()));
}

Descent Descent::with_terms(const MatrixView& more) const {
  require(more.cols() == used_.size(), "the terms need a value for each run");
  Descent other = *this;
  other.terms_ = std::make_shared<const Matrix>(stacked(*terms_, more));
  other.variances_ = joined(variances_, Vector::Constant(more.rows(), error_));
  other.coefficients_ = joined(coefficients_, Vector::Zero(more.rows()));
  return other;
}

Descent Descent::run(int threads) const {
  Descent state = *this, best = *this;
  state.threads_ = threads;
  const Places held = where(!used_);
  double before[2] = {0, 0};  // the noise, one and two steps ago
  for (int count = 0; count < kMostSteps; ++count) {
    state.step();
    const Vector errors =
        problem_->response - state.fitted(state.coordinates_, state.coefficients_);
    // Absolute errors are averaged, so that no single run decides.
    state.error_ = std::pow(taken(errors, held).cwiseAbs().sum() / held.size(), 2);
    if (count == 0 || state.error_ < best.error_) best = state;
    if (count >= 2 && std::abs(std::log(state.noise_ / before[1])) < kSettled) break;
    before[1] = std::exchange(before[0], state.noise_);
  }
  return best;
}

Descent Descent::on_all_runs(int threads) const {
  Descent whole = *this;
  whole.threads_ = threads;
  whole.used_.setConstant(true);
  for (int count = 0; count < kLastSteps; ++count) whole.step();
  return whole;
}

Vector Descent::link_fitted_to(const Flags& chosen, int threads) const {
  require(chosen.size() == used_.size(), "each run must be chosen or not");
  const Vector own = chosen.select(weights(), 0);
  const LinearModel model(columns(coordinates_, own), own.cwiseProduct(problem_->response), {},
                          threads);
  return model.posterior(variances_, noise_).coefficients().head(link_size());
}

Vector Descent::weights() const {
  if (problem_->extra_noise.size() == 0) return used_.cast<double>();
  return used_.select((noise_ / (noise_ + problem_->extra_noise.array())).sqrt(), 0);
}

Matrix Descent::columns(const Matrix& coordinates, const Vector& weights) const {
  Matrix both = stacked(link_terms(coordinates, exponents_), *terms_);
  both.array().rowwise() *= weights.transpose().array();
  return both;
}

Vector Descent::fitted(const Matrix& coordinates, const Vector& coefficients) const {
  return link_values(coordinates, exponents_, coefficients.head(link_size())) +
         row_sum(coefficients.tail(terms_->rows()), *terms_);
}

// The matrix that gives the coordinates unit second moments and no cross moments.
Matrix Descent::whitening(const Matrix& coordinates) const {
  const Vector scales = coordinates.array().square().rowwise().mean().sqrt().inverse();
  const Matrix moments = row_products(scales.asDiagonal() * coordinates, 1) / coordinates.cols();
  return noisy_factor(moments, 0, 1).factor * scales.asDiagonal();
}

void Descent::fit_link() {
  const Vector own = weights();
  const LinearModel model(columns(coordinates_, own), own.cwiseProduct(problem_->response), {},
                          threads_);
  Posterior posterior;
  for (int round = 0; round < 3; ++round) {
    posterior = model.posterior(variances_, noise_);
    learn_variances(posterior.evidence());
  }
  coefficients_ = posterior.coefficients();
  residual_ = posterior.residual;
  noise_ = std::max(noise_, posterior.noise());
}

void Descent::step() {
  const Matrix &u = problem_->u, &s = coordinates_;
  const Index runs = u.cols(), entries = directions_.size();
  const Vector own = weights();
  const Matrix values = columns(s, own);
  const Matrix slopes = link_slopes(s, exponents_, link_coefficients()) * own.asDiagonal();
  ++steps_;
  // Stretching or turning W can be undone by the link, which would let W's prior shrink it to
  // nothing. So further rows keep the link from changing along those functions, s_b dg/ds_a.
  Matrix stretches(s.rows() * s.rows(), runs);
  multiply_rows(slopes, s, stretches);
  Constraints constraints{kConstraint * multiply(values, unit_rows(stretches), true, threads_), {}};
  constraints.weights.bottomRows(terms_->rows()).setZero();
  constraints.values = row_sum(coefficients_, constraints.weights);
  Matrix design = constrained(values, constraints.weights, entries);
  multiply_rows(slopes, u, design.bottomLeftCorner(entries, runs));
  const Matrix moved = s - multiply(centre_, u, false, threads_);
  const Vector response =
      own.cwiseProduct(problem_->response) + slopes.cwiseProduct(moved).colwise().sum().transpose();
  const Posterior posterior =
      LinearModel(std::move(design), joined(response, constraints.values), {}, threads_)
          .posterior(joined(variances_, logs_.array().exp().matrix()), noise_);
  const Vector change = posterior.coefficients().tail(entries);
  move_towards(centre_ + change.reshaped<Eigen::RowMajor>(s.rows(), u.rows()), constraints);
  const Evidence evidence = posterior.evidence();
  learn_variances(evidence);
  learn_direction_prior(evidence.segment(variances_.size(), entries));
  const double freedom = std::max(posterior.freedom - (runs - used_.count()), 1e-3);
  noise_ = std::max(
      {next_noise(noise_, residual_.squaredNorm(), freedom), problem_->least_noise, 1e-13});
}

// Takes the longest step that raises the posterior density, if any does.
void Descent::move_towards(const Matrix& aim, const Constraints& constraints) {
  const Vector own = weights(), response = own.cwiseProduct(problem_->response);
  const auto loss = [&](const Matrix& directions, const Vector& coefficients, const Vector& left) {
    return left.squaredNorm() / noise_ +
           (coefficients.array().square() / variances_.array()).sum() +
           (flattened(directions - centre_).array().square() * (-logs_.array()).exp()).sum();
  };
  residual_ = response - own.cwiseProduct(fitted(coordinates_, coefficients_));
  const double least = loss(directions_, coefficients_, residual_);
  for (const double length : kStepLengths) {
    const Matrix directions = directions_ + length * (aim - directions_);
    const Matrix s = multiply(directions, problem_->u, false, threads_);
    if (!have_full_rank(s)) continue;
    const Posterior found = LinearModel(constrained(columns(s, own), constraints.weights, 0),
                                        joined(response, constraints.values), {}, threads_)
                                .posterior(variances_, noise_);
    const Vector coefficients = found.coefficients(), left = found.residual.head(response.size());
    if (loss(directions, coefficients, left) < least) {
      residual_ = left;
      return take(directions, s, coefficients);
    }
  }
}

// Adopts that function, in whitened coordinates. The link's terms span the same space.
void Descent::take(const Matrix& directions, const Matrix& coordinates,
                   const Vector& coefficients) {
  const Matrix whitened = whitening(coordinates);
  directions_ = multiply(whitened, directions, false, 1);
  centre_ = multiply(whitened, centre_, false, 1);
  coordinates_ = multiply(directions_, problem_->u, false, threads_);
  const LinearModel model(link_terms(coordinates_, exponents_),
                          link_values(coordinates, exponents_, coefficients.head(link_size())), {},
                          threads_);
  coefficients_ = coefficients;
  coefficients_.head(link_size()) =
      model.posterior(variances_.head(link_size()), noise_ / 100).coefficients();
}

void Descent::learn_variances(const Evidence& evidence) {
  const Index size = link_size(), terms = terms_->rows();
  const Vector shared = evidence.pooled(groups_).step().first;
  const Vector steps = joined(taken(shared, Places(groups_.begin(), groups_.end())),
                              evidence.segment(size, terms).step().first);
  // A variance far below a coefficient's standard error could never rise again.
  const double least = 0.1 * noise_ / used_.size();
  const Array most = kMostGrowth * joined(first_variances_, Vector::Ones(terms));
  variances_ = (variances_.array() * steps.array().exp()).max(least).min(most);
  if (steps_ > kStiffSteps) return;
  for (const Index k : where(flexible_)) {
    variances_[k] = steps_ < kStiffSteps ? kHeldBack : first_variances_[k] / kMostGrowth;
  }
}

// Each entry's own scale has a heavy-tailed prior, so W may be sparse or dense.
void Descent::learn_direction_prior(const Evidence& evidence) {
  const Index count = levels_.size(), variables = directions_.cols();
  const Cavities cavities(evidence, logs_);
  const auto [on_levels, spread] = cavities.evidence(repeated(levels_, variables), spread_);
  spread_ = spread;
  const IntVector owners =
      repeated(Vector::LinSpaced(count, 0, count - 1.0), variables).cast<std::int32_t>();
  levels_ = (levels_ + on_levels.pooled(owners).step().first).cwiseMax(-40.0).cwiseMin(3.0);
  logs_ = cavities.updated_logs(repeated(levels_, variables), spread);
}

}  // namespace sohpls
