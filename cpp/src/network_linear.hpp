// The normal posterior of a network's linear part, in sums of one order (see pack.hpp).
#pragma once

#include <cmath>

#include "sheet.hpp"
#include "sohpls/network.hpp"

namespace sohpls {

class LinearPart {
 public:
  explicit LinearPart(const NetworkRuns& runs)
      : size_(runs.features.rows() + 1), slopes_(runs.slopes), normal_(size_, size_) {
    Matrix rows(runs.features.cols(), size_);
    rows << runs.features.transpose(), Vector::Ones(rows.rows());
    normal_.setZero();
    for (Index run = 0; run < rows.rows(); ++run) {
      for (Index j = 0; j < size_; ++j) add(rows(run, j), &rows(run, j), size_ - j, &normal_(j, j));
    }
  }

  // The precisions are those of the values, which are all alike, and below them of any gradients.
  void weigh(const MatrixView& precisions, const VectorView& variances) {
    Matrix upper = precisions(0, 0) * normal_;
    upper.diagonal() += variances.cwiseInverse();
    for (Index row = 0; row < slopes_.rows(); ++row) {
      for (Index other = row; other < row / 3 * 3 + 3; ++other) {
        double sum = 0;
        for (Index run = 0; run < slopes_.cols(); ++run) {
          sum += precisions(1 + row / 3, run) * slopes_(row, run) * slopes_(other, run);
        }
        upper(row, other) += sum;
      }
    }
    const Matrix factor = eliminated(std::move(upper));
    factor_.assign(factor);
    transposed_.assign(factor.transpose());
  }

  // The mean, for a weighted sum of residuals. It is W'W right.
  void solve(const Eigen::VectorXf& right, Eigen::VectorXf& mean) {
    multiply(transposed_, right, false, whitened_);
    multiply(factor_, whitened_, true, mean);
  }

  // W' normals, which has the posterior's covariance.
  Eigen::VectorXf scatter(const Eigen::VectorXf& normals) const {
    Eigen::VectorXf change;
    multiply(factor_, normals, true, change);
    return change;
  }

 private:
  static void add(double multiple, const double* __restrict from, Index count,
                  double* __restrict to) {
    for (Index k = 0; k < count; ++k) to[k] += multiple * from[k];
  }

  // A row less its multiples of the `count` rows above it, which are `size_` apart.
  void reduce(const double* __restrict multiples, const double* __restrict rows, Index count,
              Index length, double* __restrict to) const {
    Index k = 0;
    for (; k + 4 <= count; k += 4, rows += 4 * size_) {
      for (Index j = 0; j < length; ++j) {
        to[j] -= (multiples[k] * rows[j] + multiples[k + 1] * rows[size_ + j]) +
                 (multiples[k + 2] * rows[2 * size_ + j] + multiples[k + 3] * rows[3 * size_ + j]);
      }
    }
    for (; k < count; ++k, rows += size_) add(-multiples[k], rows, length, to);
  }

  // Row operations turn the identity into the lower triangular W, with W'W the covariance.
  Matrix eliminated(Matrix upper) const {
    constexpr Index kBand = 32;
    Matrix factor = Matrix::Identity(size_, size_);
    Vector multiples(size_);
    for (Index row = 0; row < size_; ++row) {
      multiples.head(row) = upper.col(row).head(row);
      reduce(multiples.data(), &upper(0, row), row, size_ - row, &upper(row, row));
      for (Index first = 0; first < row; first += kBand) {
        const Index count = std::min(kBand, row - first);
        reduce(&multiples[first], &factor(first, 0), count, first + count, &factor(row, 0));
      }
      const double scale = 1 / std::sqrt(upper(row, row));
      upper.row(row).tail(size_ - row) *= scale;
      factor.row(row).head(row + 1) *= scale;
    }
    return factor;
  }

  // triangle' vector.
  void multiply(const Sheet& triangle, const Eigen::VectorXf& vector, bool lower,
                Eigen::VectorXf& product) const {
    product.resize(size_);
    for (Index tile = 0; tile < triangle.tiles(); ++tile) {
      const Index first = tile * kPack, end = std::min(first + kPack, size_);
      const Index begin = lower ? first : 0;
      float lanes[kPack];
      combination(&vector[begin], triangle.tile(tile) + begin, lower ? size_ - first : end)
          .store(lanes);
      std::copy(lanes, lanes + end - first, &product[first]);
    }
  }

  const Index size_;
  const MatrixView slopes_;
  Matrix normal_;  // of the features and the constant, in its upper triangle
  Sheet factor_{size_, size_}, transposed_{size_, size_};
  Eigen::VectorXf whitened_;
};

}  // namespace sohpls
