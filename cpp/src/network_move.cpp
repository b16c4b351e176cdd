#include "network_misfit.hpp"

namespace sohpls {
namespace {

void check(const NetworkRuns& runs, const VectorView& weights, const Push& push) {
  const Index rows = runs.features.rows(), count = runs.values.size();
  const Index known = runs.gradients.rows(), size = WeightLayout{rows / 3}.size();
  require(rows % 3 == 0 && runs.features.cols() == count, "the features do not suit the values");
  require((known == 0 || 3 * known == rows) && runs.slopes.rows() == 3 * known &&
              runs.gradient_precisions.rows() == known && runs.slopes.cols() == count &&
              runs.gradients.cols() == count && runs.gradient_precisions.cols() == count,
          "the gradients do not suit the features");
  require(weights.size() == size && push.momentum.size() == size &&
              push.step_sizes.size() == size && push.prior_precisions.size() == size,
          "the weights do not suit the features");
  require(push.linear_precision.rows() == rows + 1 && push.linear_precision.cols() == rows + 1 &&
              push.linear_noise.size() == rows + 1,
          "the linear part does not suit the features");
}

}  // namespace

Move move_network(const NetworkRuns& runs, const VectorView& weights, const Push& push) {
  check(runs, weights, push);
  using Floats = Eigen::ArrayXf;
  const Floats steps = push.step_sizes.cast<float>(), prior = push.prior_precisions.cast<float>();
  const Eigen::VectorXf no_noise = Eigen::VectorXf::Zero(push.linear_noise.size());
  Floats position = weights.cast<float>(), momentum = push.momentum.cast<float>();
  Floats gradient(position.size()), squares = Floats::Zero(position.size());
  Misfit misfit(runs, push.linear_precision);
  double potential = misfit.evaluate(position.data(), no_noise, gradient.data());
  const auto energy = [&] {
    double sum = potential;
    for (Index k = 0; k < position.size(); ++k) {
      sum += (prior[k] * position[k] * position[k] + momentum[k] * momentum[k]) / 2;
    }
    return sum;
  };
  const double before = energy();
  for (Index leap = 0; leap < push.leaps; ++leap) {
    momentum -= 0.5f * steps * (gradient + prior * position);
    position += steps * momentum;
    potential = misfit.evaluate(position.data(), no_noise, gradient.data());
    momentum -= 0.5f * steps * (gradient + prior * position);
    squares += gradient * gradient;
  }
  const double change = energy() - before;
  misfit.evaluate(position.data(), push.linear_noise.cast<float>(), gradient.data());
  return {position.cast<double>(), misfit.linear(), change,
          squares.cast<double>() / std::max<Index>(push.leaps, 1), misfit.residuals()};
}

}  // namespace sohpls
