// Minus the log-likelihood of a network's weights, and its gradient. The symbols are those of
// network.hpp. A `rate` is a derivative of f, a `tangent` one along the gradients' weighted misfit,
// and a `pull` one of the misfit.
#pragma once

#include "network_linear.hpp"
#include "sheet.hpp"
#include "sohpls/network.hpp"

namespace sohpls {

class Misfit {
  static constexpr Index H = kFirstUnits, G = kSecondUnits;

 public:
  explicit Misfit(const NetworkRuns& runs)
      : runs_(runs.values.size()),
        count_(runs.features.rows() / 3),
        known_(runs.gradients.rows()),
        features_(runs.features),
        slopes_(runs.slopes),
        observed_(observations(runs)),
        linear_part_(runs) {}

  // The precisions are those of the values, and below them of any gradients.
  void weigh(const MatrixView& precisions, const VectorView& linear_variances) {
    precisions_.assign(precisions);
    linear_part_.weigh(precisions, linear_variances);
  }

  double evaluate(const float* weights, float* gradient) {
    for (Pack& sum : sums_) sum = 0.0f;
    for (Index tile = 0; tile < features_.tiles(); ++tile) forward_pass(weights, tile);
    for (Index row = 0; row < right_.size(); ++row) right_[row] = total(sums_[row]);
    linear_part_.solve(right_, linear_);
    for (Pack& sum : sums_) sum = 0.0f;
    double misfit = 0;
    for (Index tile = 0; tile < features_.tiles(); ++tile) {
      misfit += weigh_residuals(tile);
      if (known_) tangent_pass(weights, tile);
      backward_pass(weights, tile);
    }
    collect(gradient);
    return misfit;
  }

  // For the weights that were last evaluated. The residuals become those of this draw.
  Eigen::VectorXf draw_linear_part(const Eigen::VectorXf& normals) {
    const Eigen::VectorXf change = linear_part_.scatter(normals);
    for (Index tile = 0; tile < features_.tiles(); ++tile) {
      for (Index row = 0; row <= known_; ++row) {
        residuals_.tile(tile)[row] -= linear_fit(change, tile, row);
      }
    }
    return linear_ += change;
  }

  Matrix residuals() const {
    Matrix left(1 + known_, runs_);
    for (Index row = 0; row < left.rows(); ++row) {
      for (Index run = 0; run < runs_; ++run) left(row, run) = residuals_.at(row, run);
    }
    return left;
  }

 private:
  static Matrix observations(const NetworkRuns& runs) {
    Matrix both(1 + runs.gradients.rows(), runs.values.size());
    both << runs.values.transpose(), runs.gradients;
    return both.array().isFinite().select(both, 0);
  }

  // The linear part's value for row 0, and otherwise its slope by variable row - 1.
  SOHPLS_INLINE Pack linear_fit(const Eigen::VectorXf& linear, Index tile, Index row) const {
    if (row > 0) return combination(&linear[3 * row - 3], slopes_.tile(tile) + 3 * row - 3, 3);
    return combination(linear.data(), features_.tile(tile), 3 * count_) + linear[3 * count_];
  }

  // Replaces the sums by their hinges, and gives the hinges' slopes.
  template <Index Units>
  static SOHPLS_INLINE void hinge(Pack* units, Pack* slopes) {
    for (Index k = 0; k < Units; ++k) {
      const Pack sum = units[k], root = square_root(sum * sum + 1);
      units[k] = sum + root - kHingeOffset;
      slopes[k] = sum / root + 1;
    }
  }

  // The hinge's second derivative is root^-3, and its slope gives root^-2.
  static SOHPLS_INLINE Pack bend(const Pack& slope) {
    const Pack square = slope * (2 - slope);
    return square * square_root(square);
  }

  SOHPLS_INLINE Pack warped(const float* weights, const Pack* rows, Index j) const {
    return rows[3 * j] + weights[j] * rows[3 * j + 1] + weights[count_ + j] * rows[3 * j + 2];
  }

  void forward_pass(const float* weights, Index tile) {
    const Pack *x = features_.tile(tile), *precisions = precisions_.tile(tile);
    Pack *u = u_.tile(tile), *h = h_.tile(tile), *g = g_.tile(tile), *left = residuals_.tile(tile);
    const float *first = weights + layout_.first(), *second = weights + layout_.second();
    const float* output = weights + layout_.output();
    for (Index j = 0; j < count_; ++j) u[j] = warped(weights, x, j);
    u[count_] = h[H] = 1.0f;
    forward<H>(first, u, count_ + 1, h);
    hinge<H>(h, h_slopes_.tile(tile));
    forward<G>(second, h, H + 1, g);
    hinge<G>(g, g_slopes_.tile(tile));
    Pack rest = observed_.tile(tile)[0];
    for (Index k = 0; k < H; ++k) rest -= output[k] * h[k];
    for (Index k = 0; k < G; ++k) rest -= output[H + k] * g[k];
    const Pack weighted = precisions[0] * (left[0] = rest);
    for (Index row = 0; row < 3 * count_; ++row) sums_[row] += weighted * x[row];
    sums_[3 * count_] += weighted;
    if (!known_) return;
    Pack *z_rates = z_rates_.tile(tile), *h_rates = h_rates_.tile(tile);
    Pack *s_rates = s_rates_.tile(tile), *u_rates = u_rates_.tile(tile);
    const Pack* slopes = slopes_.tile(tile);
    for (Index k = 0; k < G; ++k) z_rates[k] = output[H + k] * g_slopes_.tile(tile)[k];
    backward<G>(second, z_rates, H, h_rates);
    for (Index k = 0; k < H; ++k) s_rates[k] = (h_rates[k] += output[k]) * h_slopes_.tile(tile)[k];
    backward<H>(first, s_rates, count_, u_rates);
    for (Index j = 0; j < count_; ++j) {
      left[1 + j] = observed_.tile(tile)[1 + j] - u_rates[j] * warped(weights, slopes, j);
      const Pack own = precisions[1 + j] * left[1 + j];
      for (Index row = 3 * j; row < 3 * j + 3; ++row) sums_[row] += own * slopes[row];
    }
  }

  // With r the residuals of the network alone and e those left by the linear part, r'Pe / 2.
  double weigh_residuals(Index tile) {
    Pack *left = residuals_.tile(tile), misfit = 0.0f;
    for (Index row = 0; row <= known_; ++row) {
      const Pack fitted = linear_fit(linear_, tile, row);
      pulls_[row] = precisions_.tile(tile)[row] * (fitted - left[row]);
      misfit -= pulls_[row] * left[row];
      left[row] -= fitted;
    }
    return total(misfit) / 2;
  }

  void tangent_pass(const float* weights, Index tile) {
    const Pack* slopes = slopes_.tile(tile);
    Pack *u = u_tangents_.tile(tile), *h = h_tangents_.tile(tile);
    for (Index j = 0; j < count_; ++j) {
      u[j] = pulls_[1 + j] * warped(weights, slopes, j);
      const Pack pull = pulls_[1 + j] * u_rates_.tile(tile)[j];
      sums_[j] += pull * slopes[3 * j + 1];
      sums_[count_ + j] += pull * slopes[3 * j + 2];
    }
    forward<H>(weights + layout_.first(), u, count_, s_tangents_);
    for (Index k = 0; k < H; ++k) {
      sums_[2 * count_ + k] += h[k] = h_slopes_.tile(tile)[k] * s_tangents_[k];
    }
    forward<G>(weights + layout_.second(), h, H, z_tangents_);
    for (Index k = 0; k < G; ++k) {
      sums_[2 * count_ + H + k] += g_slopes_.tile(tile)[k] * z_tangents_[k];
    }
  }

  void backward_pass(const float* weights, Index tile) {
    const Pack *x = features_.tile(tile), *h = h_.tile(tile), *g = g_.tile(tile);
    const Pack *h_slopes = h_slopes_.tile(tile), *g_slopes = g_slopes_.tile(tile), pull = pulls_[0];
    const float* output = weights + layout_.output();
    Pack *z = z_pulls_.tile(tile), *s = s_pulls_.tile(tile);
    for (Index k = 0; k < G; ++k) {
      sums_[2 * count_ + H + k] += pull * g[k];
      z[k] = output[H + k] * pull * g_slopes[k];
      if (known_) z[k] += output[H + k] * bend(g_slopes[k]) * z_tangents_[k];
    }
    backward<G>(weights + layout_.second(), z, H, s);
    for (Index k = 0; k < H; ++k) {
      sums_[2 * count_ + k] += pull * h[k];
      s[k] = (s[k] + output[k] * pull) * h_slopes[k];
      if (known_) s[k] += h_rates_.tile(tile)[k] * bend(h_slopes[k]) * s_tangents_[k];
    }
    backward<H>(weights + layout_.first(), s, count_, u_pulls_.data());
    for (Index j = 0; j < count_; ++j) {
      sums_[j] += u_pulls_[j] * x[3 * j + 1];
      sums_[count_ + j] += u_pulls_[j] * x[3 * j + 2];
    }
  }

  void collect(float* gradient) const {
    for (Index k = 0; k < 2 * count_; ++k) gradient[k] = total(sums_[k]);
    for (Index k = 0; k < H + G; ++k) gradient[layout_.output() + k] = total(sums_[2 * count_ + k]);
    float *first = gradient + layout_.first(), *second = gradient + layout_.second();
    std::fill(first, gradient + layout_.output(), 0.0f);
    correlate<H>(u_, s_pulls_, first);
    correlate<G>(h_, z_pulls_, second);
    if (!known_) return;
    correlate<H>(u_tangents_, s_rates_, first);
    correlate<G>(h_tangents_, z_rates_, second);
  }

  const Index runs_, count_, known_, tangent_runs_ = known_ ? runs_ : 0;
  const WeightLayout layout_{count_};
  const Sheet features_, slopes_, observed_;
  Sheet precisions_{1 + known_, runs_};
  LinearPart linear_part_;
  Eigen::VectorXf linear_, right_ = Eigen::VectorXf::Zero(3 * count_ + 1);
  // s and z are the sums that go into h and g.
  Sheet u_{count_ + 1, runs_}, h_{H + 1, runs_}, g_{G, runs_}, residuals_{1 + known_, runs_};
  Sheet h_slopes_{H, runs_}, g_slopes_{G, runs_}, s_pulls_{H, runs_}, z_pulls_{G, runs_};
  Sheet u_rates_{count_, tangent_runs_}, s_rates_{H, tangent_runs_}, h_rates_{H, tangent_runs_};
  Sheet z_rates_{G, tangent_runs_}, u_tangents_{count_, tangent_runs_};
  Sheet h_tangents_{H, tangent_runs_};
  Pack s_tangents_[H], z_tangents_[G];
  std::vector<Pack> pulls_ = packs(1 + known_), u_pulls_ = packs(count_);
  std::vector<Pack> sums_ = packs(3 * count_ + H + G);
};

}  // namespace sohpls
