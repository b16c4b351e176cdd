#include "sohpls/scales.hpp"

#include "lanes.hpp"

namespace sohpls {
namespace {

// The grid: logarithms of a coefficient's variance over the one that its kind predicts.
constexpr Index kScales = 19;
constexpr double kLeastLogScale = -10.5, kGridStep = 1.5;
using Grid = Eigen::Array<double, kScales, 1>;
// About the chance that a coefficient stands far out from its kind.
constexpr double kWideShare = 0.003;
// A round tries these multiples of the spread, within these bounds.
constexpr double kNarrower = 0.8, kWider = 1.25, kLeastSpread = 0.5, kMostSpread = 4;
// The share of its step that a variance takes. Terms that the runs can hardly tell apart would
// swing to and fro on a full one.
constexpr double kDamping = 0.8;
// Bounds on log variances. Below is round-off, and above is more than the output has.
constexpr double kLeastLog = -70, kMostLog = 1;
// These keep every product in range.
constexpr double kWidestLog = 80, kWorstMisfit = 500;

Grid log_scales() { return kLeastLogScale + kGridStep * Grid::LinSpaced(0, kScales - 1); }

// Lognormal scales of mean 1, with a thin, wide part that lets a lone term stand out.
Grid mixture(double spread) {
  const Grid normal = (-(log_scales() / spread + spread / 2).square() / 2).exp();
  const Grid wide = (-log_scales().abs()).exp();
  return normal / normal.sum() + kWideShare * wide / wide.sum();
}

}  // namespace

Cavities::Cavities(const Evidence& evidence, const VectorView& logs) : logs_(logs) {
  require(logs.size() == evidence.used.size(), "each coefficient needs a variance");
  const Array determined = evidence.expected;
  squared_scores_ = evidence.used.array() / (determined * (1 - determined));
  log_squared_errors_ = logs_ + ((1 - determined) / determined).log();
}

Cavities::Sums Cavities::sums(const VectorView& predicted, const Array& spreads) const {
  require(predicted.size() == logs_.size(), "each coefficient needs a predicted variance");
  const Index count = logs_.size(), padded = ceil_div(count, kLanes) * kLanes;
  const Grid scales = log_scales().exp();
  Eigen::Array<double, kScales, Eigen::Dynamic> weights(kScales, spreads.size());
  for (Index k = 0; k < spreads.size(); ++k) weights.col(k) = mixture(spreads[k]);
  Array signals = Array::Ones(padded), halves = Array::Zero(padded);
  signals.head(count) =
      (predicted.array() - log_squared_errors_).min(kWidestLog).max(-kWidestLog).exp();
  halves.head(count) = squared_scores_ / 2;
  const Eigen::ArrayXXd empty(padded, spreads.size());
  Sums found{empty, empty, empty};
  // A register of coefficients at a time, so that their values at every scale stay in the cache.
  using Few = Eigen::Array<double, kLanes, 1>;
  for (Index first = 0; first < padded; first += kLanes) {
    const Few signal = signals.segment<kLanes>(first), half = halves.segment<kLanes>(first);
    // The likelihoods are relative to the exponential factor at the largest scale.
    const Few least = (1 + signal * scales[kScales - 1]).inverse();
    Few rests[kScales], likelihoods[kScales];
    for (Index s = 0; s < kScales; ++s) rests[s] = (1 + signal * scales[s]).inverse();
    for (Index s = 0; s < kScales; ++s) {
      likelihoods[s] = (half * (least - rests[s])).max(-kWorstMisfit).exp() * rests[s].sqrt();
    }
    for (Index k = 0; k < spreads.size(); ++k) {
      Few shrinkage = Few::Zero(), rest = Few::Zero(), product = Few::Zero();
      for (Index s = 0; s < kScales; ++s) {
        const Few own = weights(s, k) * likelihoods[s] * rests[s], shrunk = own * scales[s];
        rest += own;
        shrinkage += shrunk;
        product += shrunk * rests[s];
      }
      found.shrinkage.col(k).segment<kLanes>(first) = shrinkage * signal;
      found.rest.col(k).segment<kLanes>(first) = rest;
      found.product.col(k).segment<kLanes>(first) = product * signal;
    }
  }
  return {found.shrinkage.topRows(count), found.rest.topRows(count), found.product.topRows(count)};
}

std::pair<Evidence, double> Cavities::evidence(const VectorView& predicted, double spread) const {
  const Array spreads =
      (spread * Eigen::Array3d(kNarrower, 1, kWider)).max(kLeastSpread).min(kMostSpread);
  const Sums found = sums(predicted, spreads);
  const Eigen::ArrayXXd marginals = found.shrinkage + found.rest;
  // The logarithm of the spread has a normal prior with a standard deviation of a half.
  Array densities = -2 * (spreads / kUsualSpread).log().square();
  for (Index k = 0; k < spreads.size(); ++k) densities[k] += Array(marginals.col(k)).log().sum();
  Index best;
  densities.maxCoeff(&best);
  return {{squared_scores_ * (found.product.col(best) / marginals.col(best)),
           found.shrinkage.col(best) / marginals.col(best)},
          spreads[best]};
}

Vector Cavities::updated_logs(const VectorView& predicted, double spread) const {
  const Sums found = sums(predicted, Array::Constant(1, spread));
  const Array matching = log_squared_errors_ + (found.shrinkage.col(0) / found.rest.col(0)).log();
  return (logs_ + kDamping * (matching - logs_)).max(kLeastLog).min(kMostLog);
}

}  // namespace sohpls
