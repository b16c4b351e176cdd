// The noise levels of a network's runs, which are sampled with its weights.
#pragma once

#include <algorithm>
#include <vector>

#include "random.hpp"
#include "sohpls/network.hpp"

namespace sohpls {

// One variance for the values. A gradient's is its variable's over its run's weight.
class Noise {
  // As shares of the variance. Single precision cannot follow less noise than the last.
  static constexpr double kStart = 0.1, kLeast = 1e-8;
  // Degrees of freedom. An adjoint can fail in one run, and a kink makes a gradient jump.
  static constexpr double kOfARun = 3, kOfAVariable = 4;
  // No noise is below this share of the largest: a gradient met exactly would freeze the chain.
  static constexpr double kSpread = 0.01;

 public:
  Noise(const MatrixView& gradients, double least, Random& random)
      : random_(random),
        least_(std::max(least, kLeast)),
        known_(gradients.array().isFinite().cast<double>()),
        variables_(known_.rows(), kStart),
        runs_(known_.cols(), 1) {}

  double variance() const { return variance_; }

  // Of the values, and below them of any gradients.
  Matrix precisions() const {
    Matrix all(1 + known_.rows(), known_.cols());
    all.row(0).setConstant(1 / variance_);
    for (Index j = 0; j < known_.rows(); ++j) {
      for (Index run = 0; run < known_.cols(); ++run) {
        all(1 + j, run) = known_(j, run) * runs_[run] / variables_[j];
      }
    }
    return all;
  }

  void redraw(const Matrix& residuals) {
    double sum = 0;
    for (const double residual : residuals.row(0)) sum += residual * residual;
    variance_ = std::max(sum / random_.chi_squared(residuals.cols()), least_);
    if (known_.rows() == 0) return;
    const Matrix squares = residuals.bottomRows(known_.rows()).array().square() * known_.array();
    redraw_variables(squares);
    // A run's entries err together, so they count as one.
    for (Index run = 0; run < known_.cols(); ++run) {
      sum = 0;
      for (Index j = 0; j < known_.rows(); ++j) sum += squares(j, run) / variables_[j];
      runs_[run] = (kOfARun + 1) / (kOfARun + sum / std::max(known_.col(run).sum(), 1.0));
    }
  }

 private:
  void redraw_variables(const Matrix& squares) {
    const Vector counts = known_.rowwise().sum();
    double precision = 0, largest = variance_;
    for (Index j = 0; j < counts.size(); ++j) precision += (counts[j] > 0) / variables_[j];
    const double usual = precision > 0 ? (counts.array() > 0).count() / precision : kStart;
    for (Index j = 0; j < counts.size(); ++j) {
      double sum = kOfAVariable * usual;
      for (Index run = 0; run < known_.cols(); ++run) sum += squares(j, run) * runs_[run];
      variables_[j] = sum / random_.chi_squared(counts[j] + kOfAVariable);
      largest = std::max(largest, variables_[j]);
    }
    for (double& own : variables_) own = std::max(own, kSpread * largest);
  }

  Random& random_;
  const double least_;
  const Matrix known_;
  double variance_ = kStart;
  std::vector<double> variables_, runs_;
};

}  // namespace sohpls
