#include "sohpls/predict.hpp"

#include <array>
#include <vector>

#include "lanes.hpp"
#include "parallel.hpp"

namespace sohpls {
namespace {

// Eight independent sums keep both multiply-add units busy.
constexpr int kRegisters = 8;
constexpr Index kBatch = kRegisters * kLanes;
using Batch = std::array<Lanes, kRegisters>;

// The terms as runs that share a prefix, over a table that holds only the rows in use.
struct NestedTerms {
  struct Run {
    Index prefix_end, terms_end;
  };
  std::vector<Run> runs;
  std::vector<std::int32_t> prefix_rows, last_rows;
  std::vector<Index> highest, first_row;  // for each input
  Index rows = 0;

  NestedTerms(const IntMatrixView& terms, Index inputs, Index degree)
      : highest(inputs, 0), first_row(inputs, 0) {
    std::vector<std::int32_t> compact(inputs * degree, -1);
    for (Index term = 0; term < terms.rows(); ++term) {
      for (const std::int32_t factor : terms.row(term)) {
        if (factor >= 0) compact[factor] = 0;
      }
    }
    for (Index input = 0; input < inputs; ++input) {
      first_row[input] = rows;
      for (Index n = 0; n < degree; ++n) {
        if (compact[input * degree + n] == 0) highest[input] = n + 1;
        compact[input * degree + n] = static_cast<std::int32_t>(rows + n);
      }
      rows += highest[input];
    }
    Index previous_length = -1;
    for (Index term = 0; term < terms.rows(); ++term) {
      const std::int32_t* factors = terms.row(term).data();
      Index length = 0;
      while (length + 1 < terms.cols() && factors[length + 1] >= 0) ++length;
      if (length != previous_length ||
          !std::equal(factors, factors + length, terms.row(term - 1).data())) {
        for (Index slot = 0; slot < length; ++slot) prefix_rows.push_back(compact[factors[slot]]);
        runs.push_back({static_cast<Index>(prefix_rows.size()), term});
      }
      ++runs.back().terms_end;
      last_rows.push_back(compact[factors[length]]);
      previous_length = length;
    }
  }

  Batch sum(const Batch* table, const double* coefficients) const {
    Batch total;
    total.fill(Lanes::all(0));
    Index term = 0, prefix = 0;
    for (const Run& run : runs) {
      Lanes part[kRegisters];
      SOHPLS_UNROLL
      for (int slot = 0; slot < kRegisters; ++slot) part[slot] = Lanes::all(0);
      for (; term < run.terms_end; ++term) {
        const Lanes coefficient = Lanes::all(coefficients[term]);
        const Batch& values = table[last_rows[term]];
        SOHPLS_UNROLL
        for (int slot = 0; slot < kRegisters; ++slot) {
          part[slot] = multiply_add(coefficient, values[slot], part[slot]);
        }
      }
      for (; prefix < run.prefix_end; ++prefix) {
        const Batch& values = table[prefix_rows[prefix]];
        SOHPLS_UNROLL
        for (int slot = 0; slot < kRegisters; ++slot) part[slot] = part[slot] * values[slot];
      }
      SOHPLS_UNROLL
      for (int slot = 0; slot < kRegisters; ++slot) total[slot] = total[slot] + part[slot];
    }
    return total;
  }
};

}  // namespace

Matrix predict_terms(const MatrixView& points, const Recurrence& recurrence,
                     const IntMatrixView& terms, const MatrixView& coefficients, int threads) {
  recurrence.check(points);
  check_terms(terms, recurrence.inputs() * recurrence.degree());
  require(coefficients.cols() == terms.rows(), "each term needs a coefficient");
  const NestedTerms nested(terms, recurrence.inputs(), recurrence.degree());
  Matrix values(coefficients.rows(), points.cols());
  threads = threads_worth(2.0 * values.size() * (terms.rows() + 4 * nested.rows), threads);
  parallel_ranges(points.cols(), 8 * kBatch, threads, [&](Index first, Index length) {
    std::vector<Batch> table(nested.rows);
    for (Index begin = first; begin < first + length; begin += kBatch) {
      const Index count = std::min(kBatch, first + length - begin);
      for (Index input = 0; input < recurrence.inputs(); ++input) {
        if (nested.highest[input] == 0) continue;
        // Padded to a whole batch, so that a point's value does not depend on its place.
        double batch[kBatch] = {};
        std::copy_n(points.row(input).data() + begin, count, batch);
        recurrence.evaluate(input, nested.highest[input], batch, kBatch,
                            reinterpret_cast<double*>(&table[nested.first_row[input]]), kBatch);
      }
      for (Index output = 0; output < values.rows(); ++output) {
        const Batch total = nested.sum(table.data(), coefficients.row(output).data());
        std::copy_n(reinterpret_cast<const double*>(&total), count, &values(output, begin));
      }
    }
  });
  return values;
}

}  // namespace sohpls
