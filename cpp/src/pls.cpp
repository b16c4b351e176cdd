#include "sohpls/pls.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "parallel.hpp"

namespace sohpls {
namespace {

// Relative size below which a squared residual or covariance is round-off.
constexpr double kRoundOff = 1e-26;

// `propose(residual, rotation, score)` gives the next unit weight and its score before
// deflation, or false when the predictors can explain no more. Deflating the predictors, as
// NIPALS does, is the same as making that score orthogonal to the earlier ones.
template <class Propose>
PlsFit extract(const VectorView& response, Index width, Index components, const Propose& propose) {
  const Index runs = response.size();
  const Index most = std::min({width, runs - 1, components > 0 ? components : runs});
  Matrix scores(most, runs), rotations(most, width);
  Vector loadings(most), squared_norms(most), residual = response;
  Vector score(runs), rotation(width), next_residual(runs);
  PseudoLeaveOneOut leave_one_out(runs);
  double error = response.squaredNorm() / runs;
  Index count = 0;
  for (; count < most; ++count) {
    report_waiting();
    if (residual.squaredNorm() <= kRoundOff * response.squaredNorm()) break;
    if (!propose(residual, rotation, score)) break;
    const double undeflated = score.squaredNorm();
    // The second pass removes what round-off left of the first.
    Vector overlap = Vector::Zero(count);
    for (int pass = 0; pass < 2 && count > 0; ++pass) {
      const Vector step = (scores.topRows(count) * score).cwiseQuotient(squared_norms.head(count));
      score.noalias() -= scores.topRows(count).transpose() * step;
      overlap += step;
    }
    squared_norms[count] = score.squaredNorm();
    if (!(squared_norms[count] > 1e-20 * undeflated)) break;
    loadings[count] = score.dot(residual) / squared_norms[count];
    next_residual = residual - loadings[count] * score;
    const double next_error = leave_one_out.add(score, next_residual);
    if (components == 0 && count > 0 && !(next_error < error)) break;
    error = next_error;
    residual = next_residual.array() - next_residual.mean();
    if (count > 0) rotation.noalias() -= rotations.topRows(count).transpose() * overlap;
    scores.row(count) = score;
    rotations.row(count) = rotation;
  }
  return {scores.topRows(count), rotations.topRows(count), loadings.head(count), residual, error};
}

}  // namespace

double PseudoLeaveOneOut::add(const VectorView& score, const VectorView& residual) {
  const double inverse_norm = 1 / score.squaredNorm();
  hat_ += score.array().square() * inverse_norm;
  inverse_trace_ += inverse_norm;
  ++components_;
  const double freedom = 1 - static_cast<double>(components_) / hat_.size();
  const double error = (residual.array() / (1 - hat_)).square().mean();
  return std::isfinite(error) ? error * (1 + inverse_trace_) / freedom
                              : std::numeric_limits<double>::infinity();
}

PlsFit pls_columns(const MatrixView& columns, const VectorView& response, Index components) {
  require(response.size() > 0 && columns.cols() == response.size(),
          "the predictors and the response differ in runs");
  const double size = columns.squaredNorm();
  // The residual is centred, so centring the score stands for centring the columns.
  return extract(response, columns.rows(), components,
                 [&](const Vector& residual, Vector& weight, Vector& score) {
                   weight.noalias() = columns * residual;
                   if (!(weight.squaredNorm() > kRoundOff * size * residual.squaredNorm())) {
                     return false;
                   }
                   weight.normalize();
                   score.noalias() = columns.transpose() * weight;
                   score.array() -= score.mean();
                   return true;
                 });
}

PlsFit pls_gram(const MatrixView& gram, const VectorView& response, Index components) {
  require(response.size() > 0 && gram.rows() == response.size() && gram.cols() == gram.rows(),
          "the Gram matrix and the response differ in runs");
  const double size = gram.trace();
  return extract(response, gram.rows(), components,
                 [&](const Vector& residual, Vector& dual, Vector& score) {
                   score.noalias() = gram.selfadjointView<Eigen::Upper>() * residual;
                   // r'Gr is itself a square, so it meets round-off far sooner than E'r does.
                   const double squared_weight = residual.dot(score);
                   if (!(squared_weight > 1e-15 * size * residual.squaredNorm())) return false;
                   dual = residual / std::sqrt(squared_weight);
                   score = (score.array() - score.mean()) / std::sqrt(squared_weight);
                   return true;
                 });
}

}  // namespace sohpls
