// The matrix product behind all the dense algebra.
//
// Each entry is summed in one order, whatever the tiles and the threads. So neither changes a bit.
#pragma once

#include "product_tile.hpp"

namespace sohpls {

// Where a factor is known to be zero. The zeros are stored all the same: this only saves work.
enum class Zeros { kNone, kBeforeOwnStep, kAfterOwnStep };

// Entry (k, j) is data[k * step_stride + j * stride], for step k of the sum. One stride is 1.
struct Factor {
  const double* data;
  Index step_stride, stride;
  Zeros zeros = Zeros::kNone;
  Index diagonal = 0;  // the own step of j is j - diagonal
};

using Target = Eigen::Ref<Matrix>;

// target(i, j) += sign * the sum over k of left(k, i) right(k, j).
struct Product {
  Factor left, right;
  Index steps;
  double sign = 1;
  // The factors are the same. Only the entries with j >= i count, and others may be overwritten.
  bool upper = false;
};

void add_product(Target target, const Product& product, int threads);

}  // namespace sohpls
