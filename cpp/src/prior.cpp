#include "sohpls/prior.hpp"

#include <utility>
#include <vector>

#include "sohpls/terms.hpp"

namespace sohpls {
namespace {

// The conjugate-gradient steps of one update, which the next update continues.
constexpr int kSolverSteps = 25;
constexpr double kSettled = 1e-4;

bool lie_below(const IntMatrixView& places, Index count) {
  return places.size() == 0 || (places.minCoeff() >= -1 && places.maxCoeff() < count);
}

// A matrix with few entries in each row.
class SparseRows {
 public:
  void add(Index column, double value) { entries_.push_back({column, value}); }
  void end_row() { ends_.push_back(entries_.size()); }

  Vector times(const Vector& vector) const {
    Vector product(ends_.size());
    std::size_t k = 0;
    for (Index row = 0; row < product.size(); ++row) {
      double sum = 0;
      for (; k < ends_[row]; ++k) sum += entries_[k].value * vector[entries_[k].column];
      product[row] = sum;
    }
    return product;
  }

  // With `squared`, the entries are squared.
  Vector transposed_times(const Vector& vector, Index columns, bool squared = false) const {
    Vector product = Vector::Zero(columns);
    std::size_t k = 0;
    for (Index row = 0; row < vector.size(); ++row) {
      for (; k < ends_[row]; ++k) {
        const Entry entry = entries_[k];
        product[entry.column] += (squared ? entry.value : 1) * entry.value * vector[row];
      }
    }
    return product;
  }

 private:
  struct Entry {
    Index column;
    double value;
  };
  std::vector<Entry> entries_;
  std::vector<std::size_t> ends_;
};

// The normal equations among the parts that some term has. Many terms share each pair of parts.
struct PartEquations {
  std::vector<Index> parts;
  SparseRows normal;
  Vector totals, right;  // of the weights, and of the weighted steps

  PartEquations(const IntMatrixView& places, const VectorView& steps, const VectorView& weights,
                Index count) {
    // The terms of each part, by a counting sort.
    std::vector<Index> starts(count + 2, 0), terms(places.size()), numbers(count, -1);
    for (Index term = 0; term < places.rows(); ++term) {
      for (const Index place : places.row(term)) starts[place + 2] += place >= 0;
    }
    for (Index part = 0; part < count; ++part) {
      if (starts[part + 2]) numbers[part] = parts.size(), parts.push_back(part);
      starts[part + 2] += starts[part + 1];
    }
    for (Index term = 0; term < places.rows(); ++term) {
      for (const Index place : places.row(term)) {
        if (place >= 0) terms[starts[place + 1]++] = term;
      }
    }
    totals = right = Vector::Zero(parts.size());
    std::vector<double> sums(count, 0.0);
    std::vector<Index> met, last_met(count, -1);
    for (const Index part : parts) {
      for (Index k = starts[part]; k < starts[part + 1]; ++k) {
        const double weight = weights[terms[k]];
        totals[numbers[part]] += weight;
        right[numbers[part]] += weight * steps[terms[k]];
        for (const Index other : places.row(terms[k])) {
          if (other < 0) continue;
          if (std::exchange(last_met[other], part) != part) met.push_back(other);
          sums[other] += weight;
        }
      }
      for (const Index other : met) normal.add(numbers[other], std::exchange(sums[other], 0.0));
      normal.end_row();
      met.clear();
    }
  }
};

}  // namespace

Prior::Prior(IntMatrix numbers, Matrix sizes, Vector start, Blocks blocks)
    : numbers_(std::move(numbers)),
      sizes_(std::move(sizes)),
      start_(std::move(start)),
      blocks_(blocks) {
  blocks.check(factor_count());
  require(factor_count() >= 0 && numbers_.size() > 0 && numbers_.minCoeff() >= -1 &&
              numbers_.rows() == start_.size() && sizes_.rows() == start_.size() &&
              sizes_.cols() == numbers_.cols(),
          "each factor and each block needs a start, and effects with their sizes");
  effects_ = Vector::Zero(numbers_.maxCoeff() + 1);
  parts_ = start_;
}

void Prior::resume(const VectorView& effects) {
  require(effects.size() == effects_.size(), "the effects are those of other variables");
  effects_ = effects;
  for (Index part = 0; part < start_.size(); ++part) {
    double sum = 0;
    for (Index slot = 0; slot < numbers_.cols(); ++slot) {
      if (numbers_(part, slot) >= 0) sum += sizes_(part, slot) * effects_[numbers_(part, slot)];
    }
    parts_[part] = start_[part] + sum;
  }
}

IntMatrix Prior::places(const IntMatrixView& terms) const {
  require(lie_below(terms, factor_count()), "a term's factor has no part in the prior");
  const IntVector orders = term_orders(terms), degrees = term_degrees(terms, blocks_.degree);
  const Index width = terms.rows() ? orders.maxCoeff() : 0;
  IntMatrix found(terms.rows(), width + 1);
  found.leftCols(width) = terms.leftCols(width);
  for (Index term = 0; term < terms.rows(); ++term) {
    require(0 < orders[term] && orders[term] <= blocks_.order && degrees[term] <= blocks_.degree,
            "a term's block has no part in the prior");
    found(term, width) = static_cast<std::int32_t>(
        factor_count() + block_number(blocks_.degree, orders[term], degrees[term]));
  }
  return found;
}

Vector Prior::log_variances(const IntMatrixView& places) const {
  require(lie_below(places, parts_.size()), "the places lie outside the prior's parts");
  Vector sums = Vector::Zero(places.rows());
  for (Index term = 0; term < places.rows(); ++term) {
    for (const Index place : places.row(term)) sums[term] += place < 0 ? 0 : parts_[place];
  }
  return sums;
}

void Prior::fit(const IntMatrixView& places, const VectorView& steps, const VectorView& weights) {
  require(steps.size() == places.rows() && weights.size() == places.rows() &&
              lie_below(places, parts_.size()),
          "the terms do not suit the parts");
  const PartEquations equations(places, steps, weights, parts_.size());
  SparseRows design;
  for (const Index part : equations.parts) {
    for (Index slot = 0; slot < numbers_.cols(); ++slot) {
      if (numbers_(part, slot) >= 0) design.add(numbers_(part, slot), sizes_(part, slot));
    }
    design.end_row();
  }
  const Index count = effects_.size();
  const Vector diagonal = design.transposed_times(equations.totals, count, true).array() + 1;
  Vector values = effects_, direction = Vector::Zero(count), scaled;
  Vector residual = design.transposed_times(equations.right, count) - values;
  double previous = 1;
  for (int step = 0; step < kSolverSteps; ++step) {
    scaled = residual.cwiseQuotient(diagonal);
    const double size = residual.dot(scaled);
    if (size < kSettled) break;
    direction = scaled + size / previous * direction;
    Vector change = design.transposed_times(equations.normal.times(design.times(direction)), count);
    change += direction;
    const double length = size / direction.dot(change);
    values += length * direction;
    residual -= length * change;
    previous = size;
  }
  resume(values);
}

}  // namespace sohpls
