// The posterior where most terms are weak, which needs dense algebra only for the others.
//
// The runs have the covariance C = noise I + the sum of v phi phi' over the terms. Among many runs
// in general position, a weak term's column is like a random one. Its part of C then acts as a
// noise of v phi^2 / (1 + s) on each run, where s is its ratio of signal to noise (the cavity
// method). That gives the variances. Conjugate gradients on the true C give the mean.
#pragma once

#include <optional>

#include "sohpls/posterior.hpp"

namespace sohpls {

// A term is strong from this s. The limit falls as far as the columns prove unlike random ones.
constexpr double kStrongSignal = 2;

// What one posterior hands on to the next.
struct Lumping {
  double strong = kStrongSignal;
  Vector excess;  // what the weak terms fit beyond their lumped noise
};

// The columns are the terms, and then some `others`, which always count as strong.
class WeakTermsModel {
 public:
  WeakTermsModel(const MatrixView& table, const IntMatrixView& terms, Matrix others,
                 Vector response, int threads);

  // The approximate posterior, or none if it would be no faster or would not be accurate.
  std::optional<Posterior> posterior(const VectorView& variances, double noise,
                                     Lumping& lumping) const;

 private:
  class StrongPart;
  struct Solution;
  std::optional<Solution> mean(const StrongPart& part, const IntMatrix& terms,
                               const Vector& variances, const Vector& lumped,
                               const Vector& excess) const;

  Matrix table_, squares_;  // only the rows that some term has
  IntMatrix terms_;
  Matrix others_;
  Vector response_, sizes_;  // the sizes are the terms' mean squares
  int threads_;
};

}  // namespace sohpls
