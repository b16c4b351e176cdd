// The prior variance of each weight, as a product of scales that are sampled with the weights.
//
// Each scale has an inverse chi-squared prior, whose heavy tail lets a few variables, units and
// weights stand out. Sums are plain loops, so that they have one order (see pack.hpp).
#pragma once

#include <array>
#include <numeric>
#include <vector>

#include "random.hpp"
#include "sohpls/network.hpp"

namespace sohpls {

class Scales {
  static constexpr Index H = kFirstUnits, G = kSecondUnits;
  using Values = std::vector<double>;
  // Degrees of freedom of the scales of single units and weights. The others have 1.
  static constexpr double kOwn = 2;
  // The usual variances of a and b, and of the linear part's three degrees over a relevance.
  static constexpr std::array<double, 2> kWarps{1e-2, 1e-3};
  static constexpr std::array<double, 3> kDegrees{0.1, 1e-4, 1e-4};
  static constexpr double kBias = 1, kConstant = 4;

 public:
  Scales(const VectorView& relevance, Random& random)
      : random_(random), count_(relevance.size()), relevance_(relevance.begin(), relevance.end()) {
    const double sum = std::accumulate(relevance_.begin(), relevance_.end(), 0.0);
    for (double& own : relevance_) own /= 2 * sum;
  }

  Eigen::ArrayXf of_weights() const {
    Eigen::ArrayXf variances = Eigen::ArrayXf::Constant(layout_.size(), kBias);
    for (Index k = 0; k < 2; ++k) variances.segment(k * count_, count_) = warps_[k];
    for (Index j = 0; j < count_; ++j) {
      for (Index k = 0; k < H; ++k) {
        variances[layout_.first() + j * H + k] = relevance_[j] * units_[k] * singles_[j * H + k];
      }
    }
    variances.segment(layout_.second(), H * G) = second_;
    for (Index k = 0; k < H; ++k) variances[layout_.output() + k] = outputs_[k];
    variances.tail(G) = last_;
    return variances;
  }

  double of_linear_part(Index row) const {
    return row < 3 * count_ ? relevance_[row / 3] * degrees_[row % 3] : kConstant;
  }

  // One Gibbs sweep.
  void redraw(const Eigen::ArrayXf& weights, const Eigen::VectorXf& linear) {
    const Eigen::ArrayXd squares = weights.cast<double>().square();
    const auto sum = [&](Index first, Index count) {
      return std::accumulate(&squares[first], &squares[first] + count, 0.0);
    };
    for (Index k = 0; k < 2; ++k) warps_[k] = draw(sum(k * count_, count_), count_, kWarps[k]);
    redraw_first_layer(&squares[layout_.first()], linear.cast<double>().array().square());
    second_ = draw(sum(layout_.second(), H * G), H * G, 1.0 / H);
    for (Index k = 0; k < H; ++k) {
      outputs_[k] = draw(squares[layout_.output() + k], 1, usual_output_, kOwn);
    }
    usual_output_ = centre(outputs_, kOwn);
    last_ = draw(sum(layout_.output() + H, G), G, 0.1 / G);
  }

 private:
  void redraw_first_layer(const double* first, const Eigen::ArrayXd& linear) {
    for (Index n = 0; n < 3; ++n) {
      double sum = 0;
      for (Index j = 0; j < count_; ++j) sum += linear[3 * j + n] / relevance_[j];
      degrees_[n] = draw(sum, count_, kDegrees[n]);
    }
    for (Index j = 0; j < count_; ++j) {
      double sum = 0;
      for (Index k = 0; k < H; ++k) sum += first[j * H + k] / (singles_[j * H + k] * units_[k]);
      for (Index n = 0; n < 3; ++n) sum += linear[3 * j + n] / degrees_[n];
      relevance_[j] = draw(sum, H + 3, usual_relevance_);
    }
    usual_relevance_ = centre(relevance_, 1);
    for (Index k = 0; k < H; ++k) {
      double sum = 0;
      for (Index j = 0; j < count_; ++j) {
        sum += first[j * H + k] / (relevance_[j] * singles_[j * H + k]);
      }
      units_[k] = draw(sum, count_, 1, kOwn);
      for (Index j = 0; j < count_; ++j) {
        singles_[j * H + k] = draw(first[j * H + k] / (relevance_[j] * units_[k]), 1, 1, kOwn);
      }
    }
  }

  // A variance, given the sum of `count` squares.
  double draw(double squares, Index count, double usual, double freedom = 1) {
    return (squares + freedom * usual) / random_.chi_squared(count + freedom);
  }

  // Their usual size, whose own prior is chi-squared with a mean of 1 over their number.
  double centre(const Values& scales, double freedom) {
    double rate = 0;
    for (const double scale : scales) rate += freedom / scale + 1;
    return random_.chi_squared(freedom * scales.size() + 1) / rate;
  }

  Random& random_;
  const Index count_;
  const WeightLayout layout_{count_};
  Values relevance_, units_ = Values(H, 1), singles_ = Values(count_ * H, 1);
  Values outputs_ = Values(H, 0.5 / H);
  std::array<double, 2> warps_ = kWarps;
  std::array<double, 3> degrees_{0.3, 1e-2, 3e-3};
  double usual_relevance_ = 0.5 / count_, second_ = 1.0 / H, usual_output_ = 0.5 / H;
  double last_ = 0.5 / G;
};

}  // namespace sohpls
