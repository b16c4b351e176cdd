// Sums along vectors. Unlike Eigen's, their order does not depend on where a vector lies in memory.
#pragma once

#include "lanes.hpp"

namespace sohpls {

inline double dot(const double* left, const double* right, Index count) {
  constexpr Index kParts = 4;
  Lanes sums[kParts] = {Lanes::all(0), Lanes::all(0), Lanes::all(0), Lanes::all(0)};
  Index k = 0;
  for (; k + kParts * kLanes <= count; k += kParts * kLanes) {
    SOHPLS_UNROLL
    for (Index part = 0; part < kParts; ++part) {
      const Index at = k + part * kLanes;
      sums[part] = multiply_add(Lanes::load(left + at), Lanes::load(right + at), sums[part]);
    }
  }
  for (; k + kLanes <= count; k += kLanes) {
    sums[0] = multiply_add(Lanes::load(left + k), Lanes::load(right + k), sums[0]);
  }
  double sum = ((sums[0] + sums[1]) + (sums[2] + sums[3])).sum();
  for (; k < count; ++k) sum += left[k] * right[k];
  return sum;
}

// to += multiple * from.
inline void add_multiple(double multiple, const double* __restrict from, Index count,
                         double* __restrict to) {
  for (Index k = 0; k < count; ++k) to[k] += multiple * from[k];
}

// rows * vector.
inline Vector row_dots(const MatrixView& rows, const VectorView& vector) {
  Vector sums(rows.rows());
  for (Index row = 0; row < rows.rows(); ++row) {
    sums[row] = dot(rows.row(row).data(), vector.data(), vector.size());
  }
  return sums;
}

// rows' * multiples.
inline Vector row_sum(const VectorView& multiples, const MatrixView& rows) {
  Vector sum = Vector::Zero(rows.cols());
  for (Index row = 0; row < rows.rows(); ++row) {
    add_multiple(multiples[row], rows.row(row).data(), sum.size(), sum.data());
  }
  return sum;
}

}  // namespace sohpls
