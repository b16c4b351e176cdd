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

// The mean of f over the rows of `weights`, at each point.
Vector predict_networks(const MatrixView& features, const MatrixView& weights, int threads);

// The runs are f + beta'(features, 1) + noise. Without gradients, the last three have no rows.
struct NetworkRuns {
  MatrixView features;
  VectorView values;
  double precision;      // of the values' noise
  MatrixView slopes;     // of the features, each by its own variable
  MatrixView gradients;  // variables x runs
  MatrixView gradient_precisions;
};

struct Push {
  VectorView momentum, step_sizes, prior_precisions;  // one entry a weight
  MatrixView linear_precision;                        // of beta, given the weights
  VectorView linear_noise;                            // standard normal, for the draw of beta
  Index leaps;
};

struct Move {
  Vector weights, linear;
  double energy_change;
  Vector curvatures;  // the mean square of the misfit's gradient on the way
  Matrix residuals;   // of the values, and below them of any gradients
};

// A leapfrog trajectory of the weights with beta integrated out, and then a draw of beta.
Move move_network(const NetworkRuns& runs, const VectorView& weights, const Push& push);

}  // namespace sohpls
