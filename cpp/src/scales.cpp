#include "sohpls/relevance.hpp"

namespace sohpls {

ScaleSums sum_over_scales(const VectorView& squared_scores, const VectorView& log_signals,
                          const VectorView& scales, const MatrixView& weights) {
  const Index terms = squared_scores.size(), mixtures = weights.rows();
  require(log_signals.size() == terms, "each term needs a signal");
  require(scales.size() > 0 && weights.cols() == scales.size(), "each scale needs a weight");
  // These keep every product in range.
  constexpr double kWidestLog = 80, kWorstMisfit = 500;
  using Row = Eigen::Array<double, 1, Eigen::Dynamic>;
  const Row signals = log_signals.array().min(kWidestLog).max(-kWidestLog).exp();
  const Row halves = squared_scores / 2, least = (1 + signals * scales.maxCoeff()).inverse();
  const Matrix zeros = Matrix::Zero(mixtures, terms);
  ScaleSums sums{zeros, zeros, zeros};
  Row rest(terms), shrinkage(terms), likelihood(terms);
  for (Index scale = 0; scale < scales.size(); ++scale) {
    rest = (1 + signals * scales[scale]).inverse();
    likelihood = (halves * (least - rest)).max(-kWorstMisfit).exp() * rest.sqrt();
    shrinkage = likelihood * signals * scales[scale] * rest;
    for (Index mixture = 0; mixture < mixtures; ++mixture) {
      const double weight = weights(mixture, scale);
      sums.shrinkage.row(mixture).array() += weight * shrinkage;
      sums.rest.row(mixture).array() += weight * likelihood * rest;
      sums.product.row(mixture).array() += weight * shrinkage * rest;
    }
  }
  return sums;
}

}  // namespace sohpls
