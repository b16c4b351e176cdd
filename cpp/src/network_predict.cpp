#include "lanes.hpp"
#include "parallel.hpp"
#include "sohpls/network.hpp"

namespace sohpls {
namespace {

template <class Scalar>
class Predictor {
  using Values = LanesOf<Scalar>;
  static constexpr Index kSize = Values::kSize;

 public:
  Predictor(const IntVectorView& places, const MatrixView& weights, const VectorView& beta)
      : places_(places), weights_(weights.cast<Scalar>()), beta_(beta.cast<Scalar>()) {}

  Vector operator()(const MatrixView& features, int threads) const {
    Vector values(features.cols());
    threads = threads_worth(1.0 * weights_.size() * features.cols(), threads);
    parallel_ranges(features.cols(), 256, threads, [&](Index first, Index length) {
      std::vector<Values> tile(3 * places_.size());
      for (Index point = first; point < first + length; point += kSize) {
        const Index count = std::min(kSize, first + length - point);
        for (Index row = 0; row < 3 * places_.size(); ++row) {
          tile[row] = loaded(&features.coeffRef(3 * places_[row / 3] + row % 3, point), count);
        }
        Scalar lanes[kSize];
        whole(tile.data()).store(lanes);
        std::copy_n(lanes, count, &values[point]);
      }
    });
    return values;
  }

 private:
  static SOHPLS_INLINE Values loaded(const double* from, Index count) {
    Scalar lanes[kSize] = {};
    if (count < kSize) {
      std::copy_n(from, count, lanes);
    } else {
      for (Index k = 0; k < kSize; ++k) lanes[k] = static_cast<Scalar>(from[k]);
    }
    return Values::load(lanes);
  }

  static SOHPLS_INLINE Values hinge(Values s) {
    const Values root{Eigen::internal::psqrt(multiply_add(s, s, Values::all(1)).packet)};
    return s + root - Values::all(kHingeOffset);
  }

  // The weights have a row for each input, and then one of biases.
  template <Index Units, class Input>
  static SOHPLS_INLINE void layer(const Scalar* weights, Index inputs, const Input& input,
                                  Values* units) {
    Values sums[Units];
    SOHPLS_UNROLL_UNITS
    for (Index k = 0; k < Units; ++k) sums[k] = Values::all(weights[inputs * Units + k]);
    for (Index j = 0; j < inputs; ++j) {
      const Values value = input(j);
      SOHPLS_UNROLL_UNITS
      for (Index k = 0; k < Units; ++k) {
        sums[k] = multiply_add(Values::all(weights[j * Units + k]), value, sums[k]);
      }
    }
    SOHPLS_UNROLL_UNITS
    for (Index k = 0; k < Units; ++k) units[k] = hinge(sums[k]);
  }

  Values network(const Values* features, const Scalar* weights) const {
    const WeightLayout layout{places_.size()};
    const auto warped = [&](Index j) {
      const Values* const own = features + 3 * j;
      const Values bent = multiply_add(Values::all(weights[j]), own[1], own[0]);
      return multiply_add(Values::all(weights[layout.variables + j]), own[2], bent);
    };
    Values units[kFirstUnits + kSecondUnits], even = Values::all(0), odd = even;
    const auto first = [&](Index k) { return units[k]; };
    layer<kFirstUnits>(weights + layout.first(), layout.variables, warped, units);
    layer<kSecondUnits>(weights + layout.second(), kFirstUnits, first, units + kFirstUnits);
    for (Index k = 0; k < kFirstUnits + kSecondUnits; k += 2) {
      even = multiply_add(Values::all(weights[layout.output() + k]), units[k], even);
      odd = multiply_add(Values::all(weights[layout.output() + k + 1]), units[k + 1], odd);
    }
    return even + odd;
  }

  Values whole(const Values* features) const {
    Values sum = Values::all(0), line = Values::all(beta_[beta_.size() - 1]);
    for (Index draw = 0; draw < weights_.rows(); ++draw) {
      sum = sum + network(features, weights_.row(draw).data());
    }
    for (Index row = 0; row + 1 < beta_.size(); ++row) {
      line = multiply_add(Values::all(beta_[row]), features[row], line);
    }
    return multiply_add(sum, Values::all(Scalar{1} / weights_.rows()), line);
  }

  const IntVectorView& places_;
  const Eigen::Matrix<Scalar, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> weights_;
  const Eigen::Matrix<Scalar, Eigen::Dynamic, 1> beta_;
};

}  // namespace

Vector predict_networks(const MatrixView& features, const IntVectorView& places,
                        const MatrixView& weights, const VectorView& beta, bool single,
                        int threads) {
  require(places.size() > 0 && places.minCoeff() >= 0 && places.maxCoeff() < features.rows() / 3,
          "the places do not suit the features");
  require(weights.cols() == WeightLayout{places.size()}.size() && weights.rows() > 0 &&
              beta.size() == 3 * places.size() + 1,
          "the weights do not suit the places");
  if (single) return Predictor<float>(places, weights, beta)(features, threads);
  return Predictor<double>(places, weights, beta)(features, threads);
}

}  // namespace sohpls
