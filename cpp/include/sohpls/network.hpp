// A small network of M variables, which learns its own directions.
//
// *Features* have three rows a variable, x, p and q, and one column a point. Then
//   u = x + a p + b q,   h = hinge(W'u + c),   g = hinge(V'h + e),   f = v'h + w'g,
// where hinge(s) = s + sqrt(1 + s^2) - kHingeOffset. The *weights* are a, b, W, c, V, e, v and w in
// that order, with W and V row by row.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

constexpr Index kFirstUnits = 12, kSecondUnits = 8;
// About the mean of the rest, which keeps the units from standing in for the constant.
constexpr float kHingeOffset = 1.3f;

// Where each kind of weight starts.
struct WeightLayout {
  Index variables;

  Index first() const { return 2 * variables; }
  Index second() const { return first() + (variables + 1) * kFirstUnits; }
  Index output() const { return second() + (kFirstUnits + 1) * kSecondUnits; }
  Index size() const { return output() + kFirstUnits + kSecondUnits; }
};

// At each point, beta'(features, 1) plus the mean of f over the rows of `weights`. The network
// takes the variables at `places`. With `single`, it is twice as fast and good to six digits.
Vector predict_networks(const MatrixView& features, const IntVectorView& places,
                        const MatrixView& weights, const VectorView& beta, bool single,
                        int threads);

// The runs are f + beta'(features, 1) + noise. Without gradients, the last two have no rows.
struct NetworkRuns {
  MatrixView features;
  VectorView values;
  MatrixView slopes;     // of the features, each by its own variable
  MatrixView gradients;  // variables x runs, with NaN where unknown
};

struct Schedule {
  Index leaps;                     // in each round
  Index burn_in, draws, thinning;  // in rounds
};

struct Draws {
  Matrix weights, linear;  // one row a draw
  Vector noises;           // the variance of the values' noise
};

// One chain's draws from the posterior, which starts from each variable's relevance. There are none
// if the noise is still above `hopeless` after the burn-in.
Draws sample_network(const NetworkRuns& runs, const VectorView& relevance, double least_noise,
                     double hopeless, Schedule schedule, Index seed);

struct Appraisal {
  double misfit;  // minus the log-likelihood, with beta integrated out
  Vector gradient;
  Vector linear;     // beta, as drawn with the standard `normals`
  Matrix residuals;  // of the values, and below them of any gradients
};

// What a chain works out at each step. The precisions have the shape of the residuals.
Appraisal appraise_network(const NetworkRuns& runs, const MatrixView& precisions,
                           const VectorView& linear_variances, const VectorView& weights,
                           const VectorView& normals);

}  // namespace sohpls
