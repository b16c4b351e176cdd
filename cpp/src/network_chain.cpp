// Hamiltonian trajectories of the weights with beta integrated out, in turn with Gibbs draws of
// beta, the scales and the noise.
#include "network_misfit.hpp"
#include "network_noise.hpp"
#include "network_scales.hpp"
#include "parallel.hpp"

namespace sohpls {
namespace {

// So many trajectories come first, with fresh momenta, and leave the scales as they are.
constexpr Index kWarmUp = 12;
// The scales mix slowly, so trajectories are short. Each keeps most of the momentum, this share for
// each leap, and so goes on as a long one would.
constexpr double kKeptMomentum = 0.984;
// The rise in energy that the step size aims at, and the one past which a move is refused. There is
// no Metropolis test: the bias of long steps costs less than the slow mixing of short ones.
constexpr double kUsualRise = 1.4, kRefused = 20;

void check(const NetworkRuns& runs) {
  const Index rows = runs.features.rows(), count = runs.values.size();
  const Index known = runs.gradients.rows();
  require(rows > 0 && rows % 3 == 0 && runs.features.cols() == count && count > 1,
          "the features do not suit the values");
  require((known == 0 || 3 * known == rows) && runs.slopes.rows() == 3 * known &&
              runs.slopes.cols() == count && runs.gradients.cols() == count,
          "the gradients do not suit the features");
}

class Chain {
  using Floats = Eigen::ArrayXf;

 public:
  Chain(const NetworkRuns& runs, const VectorView& relevance, double least_noise, Index leaps,
        Index seed)
      : leaps_(leaps),
        random_(seed),
        scales_(relevance, random_),
        noise_(runs.gradients, least_noise, random_),
        misfit_(runs),
        stiffness_(Floats::Constant(WeightLayout{relevance.size()}.size(), runs.values.size() / 2)),
        linear_(Eigen::VectorXf::Zero(runs.features.rows() + 1)) {
    weights_ = normals(stiffness_.size()) * roots(scales_.of_weights()) / 2;
    momentum_ = normals(stiffness_.size());
  }

  void advance(Index rounds) {
    for (Index count = 0; count < rounds; ++count) {
      report_waiting();
      round();
    }
  }

  const Floats& weights() const { return weights_; }
  const Eigen::VectorXf& linear() const { return linear_; }
  double noise() const { return noise_.variance(); }

 private:
  struct Trajectory {
    Floats weights, momentum;
    Floats curvatures;  // the mean square of the misfit's gradient on the way
    double rise;        // in energy
  };

  void round() {
    const bool warm = ++rounds_ > kWarmUp;
    const float noise = static_cast<float>(noise_.variance());
    Vector linear_variances(linear_.size());
    for (Index row = 0; row < linear_.size(); ++row) {
      linear_variances[row] = scales_.of_linear_part(row);
    }
    misfit_.weigh(noise_.precisions(), linear_variances);
    const Floats prior = 1 / scales_.of_weights();
    const float size = static_cast<float>(step_ * (0.8 + 0.3 * random_.uniform()));
    const float kept = warm ? static_cast<float>(std::pow(kKeptMomentum, leaps_)) : 0;
    momentum_ = kept * momentum_ + std::sqrt(1 - kept * kept) * normals(prior.size());
    Trajectory move = leap(size / roots(prior + stiffness_ / noise), prior);
    if (!(move.rise < kRefused && move.curvatures.allFinite())) {
      step_ *= 0.75;
      momentum_ = normals(prior.size());
      return;
    }
    step_ *= 1 + 0.08 * std::clamp(1 - move.rise / kUsualRise, -2.0, 1.0);
    stiffness_ += 0.1f * (move.curvatures * noise - stiffness_);
    weights_ = std::move(move.weights);
    momentum_ = std::move(move.momentum);
    linear_ = misfit_.draw_linear_part(normals(linear_.size()));
    noise_.redraw(misfit_.residuals());
    if (warm) scales_.redraw(weights_, linear_);
  }

  Trajectory leap(const Floats& steps, const Floats& prior) {
    Floats position = weights_, momentum = momentum_;
    Floats gradient(position.size()), squares = Floats::Zero(position.size());
    double potential = misfit_.evaluate(position.data(), gradient.data());
    const auto energy = [&] {
      double sum = potential;
      for (Index k = 0; k < position.size(); ++k) {
        sum += (prior[k] * position[k] * position[k] + momentum[k] * momentum[k]) / 2;
      }
      return sum;
    };
    const double before = energy();
    for (Index count = 0; count < leaps_; ++count) {
      momentum -= 0.5f * steps * (gradient + prior * position);
      position += steps * momentum;
      potential = misfit_.evaluate(position.data(), gradient.data());
      momentum -= 0.5f * steps * (gradient + prior * position);
      squares += gradient * gradient;
    }
    return {position, momentum, squares / static_cast<float>(leaps_), energy() - before};
  }

  Floats normals(Index count) {
    Floats draws(count);
    for (float& draw : draws) draw = static_cast<float>(random_.normal());
    return draws;
  }

  // Eigen's own differ among processors.
  static Floats roots(Floats values) {
    for (float& value : values) value = std::sqrt(value);
    return values;
  }

  const Index leaps_;
  Random random_;
  Scales scales_;
  Noise noise_;
  Misfit misfit_;
  Floats stiffness_;  // each weight's curvature, times the noise
  Floats weights_, momentum_;
  Eigen::VectorXf linear_;
  double step_ = 0.1;
  Index rounds_ = 0;
};

}  // namespace

Draws sample_network(const NetworkRuns& runs, const VectorView& relevance, double least_noise,
                     double hopeless, Schedule schedule, Index seed) {
  check(runs);
  require(3 * relevance.size() == runs.features.rows(), "each variable needs a relevance");
  require(schedule.leaps > 0 && schedule.draws > 0, "a chain needs leaps and draws");
  Chain chain(runs, relevance, least_noise, schedule.leaps, seed);
  chain.advance(schedule.burn_in);
  const Index count = chain.noise() > hopeless ? 0 : schedule.draws;
  Draws draws{Matrix(count, chain.weights().size()), Matrix(count, chain.linear().size()),
              Vector(count)};
  for (Index draw = 0; draw < count; ++draw) {
    chain.advance(schedule.thinning);
    draws.weights.row(draw) = chain.weights().cast<double>();
    draws.linear.row(draw) = chain.linear().cast<double>();
    draws.noises[draw] = chain.noise();
  }
  return draws;
}

Appraisal appraise_network(const NetworkRuns& runs, const MatrixView& precisions,
                           const VectorView& linear_variances, const VectorView& weights,
                           const VectorView& normals) {
  check(runs);
  const Index rows = runs.features.rows();
  require(weights.size() == WeightLayout{rows / 3}.size(), "the weights do not suit the features");
  require(linear_variances.size() == rows + 1 && normals.size() == rows + 1,
          "the linear part does not suit the features");
  require(precisions.rows() == 1 + runs.gradients.rows() && precisions.cols() == runs.values.size(),
          "the precisions do not suit the runs");
  Misfit misfit(runs);
  misfit.weigh(precisions, linear_variances);
  Eigen::VectorXf position = weights.cast<float>(), gradient(weights.size());
  const double value = misfit.evaluate(position.data(), gradient.data());
  const Vector linear = misfit.draw_linear_part(normals.cast<float>()).cast<double>();
  return {value, gradient.cast<double>(), linear, misfit.residuals()};
}

}  // namespace sohpls
