#include "sohpls/relevance.hpp"

namespace sohpls {
namespace {

// Places are shifted by 1, so that padding reads and writes a spare entry and needs no branch.
class Design {
 public:
  Design(const Effects& effects, const IntMatrixView& places)
      : effects_(effects), places_(places), parts_(effects.numbers.rows() + 1) {}

  // The transposed design times one number a term. With `squared`, its entries are squared.
  Vector gathered(const Vector& by_term, bool squared = false) {
    parts_.setZero();
    for (Index term = 0; term < places_.rows(); ++term) scatter(term, by_term[term]);
    return by_effect(squared);
  }

  // The transposed design, times the weights, times the design, times a change of the effects.
  Vector normal(const Vector& change, const VectorView& weights) {
    Vector rises = Vector::Zero(parts_.size());
    for (Index part = 0; part < effects_.numbers.rows(); ++part) {
      double rise = 0;
      for (Index slot = 0; slot < effects_.numbers.cols(); ++slot) {
        rise += effects_.sizes(part, slot) * change[effects_.numbers(part, slot) + 1];
      }
      rises[part + 1] = rise;
    }
    parts_.setZero();
    for (Index term = 0; term < places_.rows(); ++term) {
      double rise = 0;
      for (const std::int32_t place : places_.row(term)) rise += rises[place + 1];
      scatter(term, weights[term] * rise);
    }
    return by_effect(false);
  }

 private:
  void scatter(Index term, double value) {
    for (const std::int32_t place : places_.row(term)) parts_[place + 1] += value;
  }

  Vector by_effect(bool squared) const {
    Vector sums = Vector::Zero(effects_.values.size() + 1);
    for (Index part = 0; part < effects_.numbers.rows(); ++part) {
      if (parts_[part + 1] == 0) continue;
      for (Index slot = 0; slot < effects_.numbers.cols(); ++slot) {
        const double size = effects_.sizes(part, slot);
        sums[effects_.numbers(part, slot) + 1] += (squared ? size : 1) * size * parts_[part + 1];
      }
    }
    sums[0] = 0;
    return sums;
  }

  const Effects& effects_;
  const IntMatrixView& places_;
  Vector parts_;
};

bool lie_below(const IntMatrixView& places, Index count) {
  return places.size() == 0 || (places.minCoeff() >= -1 && places.maxCoeff() < count);
}

}  // namespace

Vector fit_effects(const Effects& effects, const IntMatrixView& places, const VectorView& gaps,
                   const VectorView& weights, int steps) {
  const Index count = effects.values.size();
  require(effects.sizes.rows() == effects.numbers.rows() &&
              effects.sizes.cols() == effects.numbers.cols() && lie_below(effects.numbers, count),
          "the parts do not suit the effects");
  require(gaps.size() == places.rows() && weights.size() == places.rows() &&
              lie_below(places, effects.numbers.rows()),
          "the terms do not suit the parts");
  constexpr double kSettled = 1e-4;
  Design design(effects, places);
  Vector values(count + 1), direction = Vector::Zero(count + 1);
  values << 0, effects.values;
  const Vector diagonal = design.gathered(weights, true).array() + 1;
  Vector residual = design.gathered(weights.cwiseProduct(gaps)) - values;
  double previous = 1;
  for (int step = 0; step < steps; ++step) {
    const Vector scaled = residual.cwiseQuotient(diagonal);
    const double size = residual.dot(scaled);
    if (size < kSettled) break;
    direction = scaled + size / previous * direction;
    const Vector change = direction + design.normal(direction, weights);
    const double length = size / direction.dot(change);
    values += length * direction;
    residual -= length * change;
    previous = size;
  }
  return values.tail(count);
}

}  // namespace sohpls
