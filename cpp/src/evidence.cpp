#include "sohpls/evidence.hpp"

#include <algorithm>

namespace sohpls {

Evidence Evidence::segment(Index first, Index count) const {
  return {used.segment(first, count), expected.segment(first, count)};
}

Evidence Evidence::pooled(const IntVectorView& groups) const {
  require(0 < groups.size() && groups.size() <= used.size() && groups.minCoeff() >= 0,
          "the groups do not suit the evidence");
  const Vector zeros = Vector::Zero(groups.maxCoeff() + 1);
  Evidence sums{zeros, zeros};
  for (Index k = 0; k < groups.size(); ++k) {
    sums.used[groups[k]] += used[k];
    sums.expected[groups[k]] += expected[k];
  }
  return sums;
}

std::pair<Vector, Vector> Evidence::step() const {
  constexpr double kLongest = 6, kLevel = 1e-6;
  const Array top = used.array().max(kTiny), bottom = expected.array().max(kTiny);
  const Array step = (top.log() - bottom.log()).max(-kLongest).min(kLongest);
  return {step, (step.abs() < kLevel).select(bottom, (top - bottom) / step) / 2};
}

double next_noise(double noise, double misfit, double freedom) {
  return std::min({std::max(misfit / std::max(freedom, kTiny), noise / 1000), noise * 1000, 1.0});
}

}  // namespace sohpls
