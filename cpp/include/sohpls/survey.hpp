// Learning a prior from every term of low degree at once, without listing any.
#pragma once

#include "sohpls/prior.hpp"

namespace sohpls {

// The lowest degree that has an input's bend and skew, and interactions of three.
constexpr int kSurveyDegree = 3;

struct SurveyRound {
  Vector main_effects;  // the coefficient of each row of the table, as a term of its own
  double noise;         // after MacKay's update
  double error;         // the variance that is expected of a new run's residual
};

// Moves the prior by one of MacKay's updates. The table has the polynomials up to kSurveyDegree, or
// up to the prior's degree if that is lower. `extra_noise` is empty, or has a variance for each
// run.
SurveyRound survey_round(Prior& prior, const MatrixView& table, const VectorView& response,
                         const VectorView& extra_noise, double noise, int threads);

}  // namespace sohpls
