// Each coefficient's own part of its prior variance, which is integrated out and not fitted.
//
// Fitting it would let idle terms soak up noise. Instead, as in expectation propagation, the other
// terms are taken as given, and what the runs then say of one coefficient is a normal likelihood.
// That is combined exactly with a mixture of scales on a grid.
#pragma once

#include "sohpls/evidence.hpp"

namespace sohpls {

constexpr double kUsualSpread = 1.3;  // of the logarithms of the scales

// What the runs say of each coefficient, with its own prior taken out of the posterior.
class Cavities {
 public:
  // `logs` are the log variances under which the evidence was found.
  Cavities(const Evidence& evidence, const VectorView& logs);

  // Each estimate over its standard error.
  Vector scores() const { return squared_scores_.sqrt(); }
  // The evidence on the `predicted` log variances, and a better spread for the scales.
  std::pair<Evidence, double> evidence(const VectorView& predicted, double spread) const;
  // A step towards the normal priors that give each coefficient the mixture's mean.
  Vector updated_logs(const VectorView& predicted, double spread) const;

 private:
  // With r = 1 / (1 + variance / squared standard error), the sums over the scales of weight *
  // likelihood times 1 - r, r, and their product. Each has a column for each spread.
  struct Sums {
    Eigen::ArrayXXd shrinkage, rest, product;
  };
  Sums sums(const VectorView& predicted, const Array& spreads) const;

  Array logs_, squared_scores_, log_squared_errors_;
};

}  // namespace sohpls
