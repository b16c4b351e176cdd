#include "lanes.hpp"
#include "parallel.hpp"
#include "sohpls/network.hpp"

namespace sohpls {
namespace {

SOHPLS_INLINE Lanes hinge(Lanes s) {
  const Lanes root{Eigen::internal::psqrt(multiply_add(s, s, Lanes::all(1)).packet)};
  return s + root - Lanes::all(kHingeOffset);
}

// The weights have a row for each input, and then one of biases.
template <Index Units, class Input>
SOHPLS_INLINE void layer(const double* weights, Index inputs, const Input& input, Lanes* units) {
  SOHPLS_UNROLL_UNITS
  for (Index k = 0; k < Units; ++k) units[k] = Lanes::all(weights[inputs * Units + k]);
  for (Index j = 0; j < inputs; ++j) {
    const Lanes value = input(j);
    SOHPLS_UNROLL_UNITS
    for (Index k = 0; k < Units; ++k) {
      units[k] = multiply_add(Lanes::all(weights[j * Units + k]), value, units[k]);
    }
  }
  SOHPLS_UNROLL_UNITS
  for (Index k = 0; k < Units; ++k) units[k] = hinge(units[k]);
}

Lanes network(const std::vector<Lanes>& features, const double* weights, WeightLayout layout) {
  const auto warped = [&](Index j) {
    const Lanes bent = multiply_add(Lanes::all(weights[j]), features[3 * j + 1], features[3 * j]);
    return multiply_add(Lanes::all(weights[layout.variables + j]), features[3 * j + 2], bent);
  };
  Lanes units[kFirstUnits + kSecondUnits], sum = Lanes::all(0);
  const auto first = [&](Index k) { return units[k]; };
  layer<kFirstUnits>(weights + layout.first(), layout.variables, warped, units);
  layer<kSecondUnits>(weights + layout.second(), kFirstUnits, first, units + kFirstUnits);
  for (Index k = 0; k < kFirstUnits + kSecondUnits; ++k) {
    sum = multiply_add(Lanes::all(weights[layout.output() + k]), units[k], sum);
  }
  return sum;
}

}  // namespace

Vector predict_networks(const MatrixView& features, const MatrixView& weights, int threads) {
  const WeightLayout layout{features.rows() / 3};
  require(features.rows() % 3 == 0 && weights.cols() == layout.size() && weights.rows() > 0,
          "the weights do not suit the features");
  Vector values(features.cols());
  threads = threads_worth(2.0 * weights.size() * features.cols(), threads);
  parallel_ranges(features.cols(), 256, threads, [&](Index first, Index length) {
    std::vector<Lanes> tile(features.rows());
    for (Index point = first; point < first + length; point += kLanes) {
      const Index available = first + length - point;
      for (Index row = 0; row < features.rows(); ++row) {
        tile[row] = Lanes::load(features.row(row).data() + point, available);
      }
      Lanes sum = Lanes::all(0);
      for (Index draw = 0; draw < weights.rows(); ++draw) {
        sum = sum + network(tile, weights.row(draw).data(), layout);
      }
      (sum * Lanes::all(1.0 / weights.rows())).store(values.data() + point, available);
    }
  });
  return values;
}

}  // namespace sohpls
