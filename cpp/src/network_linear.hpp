// The normal posterior of a network's linear part, in sums of one order (see pack.hpp).
#pragma once

#include <cmath>

#include "sohpls/types.hpp"

namespace sohpls {

class LinearPart {
 public:
  explicit LinearPart(const MatrixView& precision)
      : factor_(eliminated(precision).cast<float>()), transposed_(factor_.transpose()) {}

  // The mean for a weighted sum of residuals, plus W' noise, where W'W is the covariance.
  void solve(const Eigen::VectorXf& right, const Eigen::VectorXf& noise, Eigen::VectorXf& mean) {
    const Index size = right.size();
    whitened_ = noise;
    for (Index j = 0; j < size; ++j) {
      add(right[j], &transposed_(j, j), size - j, &whitened_[j]);
    }
    mean.setZero(size);
    for (Index j = 0; j < size; ++j) add(whitened_[j], &factor_(j, 0), j + 1, mean.data());
  }

 private:
  template <class Scalar>
  static void add(Scalar multiple, const Scalar* __restrict from, Index count,
                  Scalar* __restrict to) {
    for (Index k = 0; k < count; ++k) to[k] += multiple * from[k];
  }

  // Gaussian elimination turns the identity into the lower triangular W.
  static Matrix eliminated(Matrix upper) {
    const Index size = upper.rows();
    Matrix factor = Matrix::Identity(size, size);
    for (Index pivot = 0; pivot < size; ++pivot) {
      for (Index row = pivot + 1; row < size; ++row) {
        const double multiple = -upper(pivot, row) / upper(pivot, pivot);
        add(multiple, &upper(pivot, row), size - row, &upper(row, row));
        add(multiple, &factor(pivot, 0), pivot + 1, &factor(row, 0));
      }
      factor.row(pivot) /= std::sqrt(upper(pivot, pivot));
    }
    return factor;
  }

  Eigen::Matrix<float, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor> factor_, transposed_;
  Eigen::VectorXf whitened_;
};

}  // namespace sohpls
