// A term belongs to block (i, d) if it has i factors whose degrees sum to d.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

constexpr int kMaxDegree = 20;

// Blocks are numbered (1,1) .. (1,degree), (2,2) .. (2,degree), ..., (order,degree).
constexpr int block_number(int degree, int i, int d) {
  return (i - 1) * degree - (i - 1) * (i - 2) / 2 + d - i;
}

struct Blocks {
  int degree;  // the highest total degree
  int order;   // the most inputs in one term

  constexpr int count() const { return block_number(degree, order, degree) + 1; }
  void check(Index table_rows) const {
    require(1 <= order && order <= degree && degree <= kMaxDegree,
            "1 <= order <= degree <= 20 must hold");
    require(table_rows % degree == 0, "the table needs `degree` rows for each input");
  }
};

// The terms of block (i, d) in lexical order, as rows of a table of degree `table_degree`.
// Input j appears up to degree caps[j].
IntMatrix enumerate_block(const IntVectorView& caps, int table_degree, int i, int d);

// The `count` terms of highest score, best first and padded to `blocks.order` factors. A term's
// score is levels[its block] plus factors[f] for each of its factors f. Minus infinity rules out
// a block or a factor. The search is exact, and visits little more than the terms that it returns.
IntMatrix leading_terms(const VectorView& factors, const VectorView& levels, Blocks blocks,
                        Index count);

}  // namespace sohpls
