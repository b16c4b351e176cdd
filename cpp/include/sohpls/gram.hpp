// Gram matrices G = EE' of the blocks, from a table of polynomial values and without listing
// any term. The cost is O(points^2 inputs), however many terms there are.
#pragma once

#include "sohpls/blocks.hpp"

namespace sohpls {

// Row r is the points x points matrix sum over b of levels(r, b) G_b, flattened.
Matrix combine_grams(const MatrixView& table, Blocks blocks, const MatrixView& levels, int threads);

// The value of sum over b of E_b(x) E_b' duals.row(b) at each point x of `table`, where E_b is
// taken at the points of `anchors`. `duals` stacks one blocks x anchors matrix for each output.
// The result is outputs x points.
Matrix predict_dual(const MatrixView& table, const MatrixView& anchors, Blocks blocks,
                    const MatrixView& duals, int threads);

// A sum over terms, split two ways: by block, and by factor (a term counts once for each of its
// factors). Each matrix has a row for each sum.
struct Shares {
  Matrix by_block, by_factor;
};

// One sum: the squared coefficients beta_b = E_b' duals.row(b).
Shares variance_shares(const MatrixView& table, Blocks blocks, const MatrixView& duals,
                       int threads);

// Two sums, for K = sum over b of levels[b] G_b: dual' K dual, and trace(precision K).
Shares kernel_shares(const MatrixView& table, Blocks blocks, const VectorView& levels,
                     const VectorView& dual, const MatrixView& precision, int threads);

}  // namespace sohpls
