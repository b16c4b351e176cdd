// The prior variance of each term, and the step that fits it to the runs.
//
//   log variance(term) = level[its block] + sum of factor[j, n] over its factors + its own part
//
// Factors and levels are the *parts*. Each is a start plus a few effects, each times a size. The
// effects have standard normal priors.
#pragma once

#include "sohpls/blocks.hpp"

namespace sohpls {

class Prior {
 public:
  // `numbers` is parts x slots: which effects, or -1. `sizes` has the same shape. The parts are a
  // table's rows, and then the blocks.
  Prior(IntMatrix numbers, Matrix sizes, Vector start, Blocks blocks);

  Blocks blocks() const { return blocks_; }
  Index factor_count() const { return start_.size() - blocks_.count(); }
  const Vector& effects() const { return effects_; }
  const Vector& parts() const { return parts_; }
  // The effects may be those of another prior on the same variables.
  void resume(const VectorView& effects);

  // The parts that sum to each term's log variance, padded with -1.
  IntMatrix places(const IntMatrixView& terms) const;
  Vector log_variances(const IntMatrixView& places) const;
  // Moves those log variances by `steps`, as far as weighted least squares allows. That minimises
  // |effects|^2 + the sum over the terms of weight (step - change in log variance)^2.
  void fit(const IntMatrixView& places, const VectorView& steps, const VectorView& weights);

 private:
  IntMatrix numbers_;
  Matrix sizes_;
  Vector start_;
  Blocks blocks_;
  Vector effects_, parts_;
};

}  // namespace sohpls
