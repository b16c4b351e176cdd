// A list of the terms that a prior favours, on which the prior and the fit are learned.
#pragma once

#include <functional>
#include <optional>

#include "sohpls/prior.hpp"
#include "sohpls/scales.hpp"
#include "sohpls/weak_terms.hpp"

namespace sohpls {

// What is known of the runs' errors and of their design.
struct Layout {
  double least_noise;
  Vector extra_noise;  // empty, or for each run the known variance beyond the least
  bool scattered;      // whether the runs are in general position, and have no gradients
};

struct ListFit {
  double constant;
  IntMatrix terms;  // without the smallest
  Vector values;
  double risk;       // the leave-one-out error, plus a penalty for what the runs leave undetermined
  Vector roughness;  // for each variable, the variance of its terms above the survey's degree
  Vector left_out;   // each run's leave-one-out residual
};

// The prior and the table must outlive the list. The response has variance 1.
class TermList {
 public:
  using Filter = std::function<Flags(const IntMatrix&)>;
  using Solver = std::function<Posterior(const Vector& variances, double noise)>;

  // `main_effects` has a coefficient for each row of the table.
  TermList(Prior& prior, const MatrixView& table, Vector response, Layout layout,
           Vector main_effects, double noise, double error);

  const IntMatrix& terms() const { return terms_; }
  const Vector& main_effects() const { return main_effects_; }
  const Vector& residual() const { return residual_; }
  double noise() const { return noise_; }
  double error() const { return error_; }

  // Starts from the terms of another list, and from their variances.
  void resume(const TermList& earlier);
  // Takes these terms, and keeps the old ones that the runs determine or show significant. A
  // `filter` is shown them all, by falling prior variance, and tells which may stay.
  void relist(const IntMatrixView& offered, const Filter& filter);
  // So many rounds of learning. A `solver` gives the posteriors of `columns` in the list's stead.
  ListFit iterate(int rounds, const Solver& solver, int threads);

  // For each interaction degree, the coefficients that a product of main effects would have. Many
  // models are nearly multiplicative, and then one number gives all their interactions.
  Matrix products() const;
  // The terms at the runs, then their `products`, and then the constant.
  Matrix columns(int threads) const;

  // Of what the runs determine, the share in terms above a total degree.
  double share_above(int degree) const;
  // The number of terms that count as determined by the runs.
  Index determined_count() const;
  // The terms by falling size of their latest coefficients.
  IntMatrix largest_first() const;
  // More than the first `count` terms only if the prior expects the others to lower the error.
  IntMatrix worth_listing(const IntMatrixView& ranked, Index count) const;

 private:
  Matrix other_columns(int threads) const;
  Solver fastest_solver(int threads);
  void learn(const Posterior& posterior, const IntMatrix& places);
  ListFit scored(const Posterior& posterior) const;

  Prior& prior_;
  const Eigen::Map<const Matrix, 0, Eigen::OuterStride<>> table_;
  const Vector response_;
  const Layout layout_;
  Vector main_effects_, residual_;
  double noise_, error_, spread_ = kUsualSpread;
  Lumping lumping_;
  IntMatrix terms_;
  // For each term: the log of its prior variance, how far the runs determine it (0 to 1), its
  // estimate over its standard error without a prior, and its coefficient.
  Vector logs_, determined_, scores_, values_;
  Vector product_logs_;
};

}  // namespace sohpls
