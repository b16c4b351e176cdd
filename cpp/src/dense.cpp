#include "sohpls/dense.hpp"

#include <Eigen/Cholesky>

#include "parallel.hpp"

namespace sohpls {
namespace {

// Wide enough for Eigen's product kernel, and narrow enough to share among threads.
Index band_width(Index size) { return std::clamp<Index>(ceil_div(size, 4 * 24) * 24, 48, 240); }

}  // namespace

void mirror_upper(double* matrix, Index size, int threads) {
  constexpr Index kBand = 16;
  parallel_ranges(size, kBand, threads_worth(4.0 * size * size, threads),
                  [&](Index first, Index length) {
                    for (Index column = 0; column < first + length; ++column) {
                      for (Index row = std::max(first, column + 1); row < first + length; ++row) {
                        matrix[row * size + column] = matrix[column * size + row];
                      }
                    }
                  });
}

Matrix multiply(const MatrixView& left, const MatrixView& right, int threads) {
  require(left.cols() == right.rows(), "the matrices' inner sizes differ");
  Matrix product(left.rows(), right.cols());
  parallel_ranges(left.rows(), 192, threads_worth(2.0 * product.size() * left.cols(), threads),
                  [&](Index first, Index length) {
                    product.middleRows(first, length).noalias() =
                        left.middleRows(first, length) * right;
                  });
  return product;
}

Matrix cross_product(const MatrixView& rows, bool lower, int threads) {
  const Index size = rows.cols();
  require(!lower || rows.rows() == size, "a triangular matrix must be square");
  Matrix product(size, size);
  threads = threads_worth(1.0 * product.size() * rows.rows(), threads);
  parallel_ranges(size, band_width(size), threads, [&](Index first, Index length) {
    const auto used = rows.bottomRows(rows.rows() - (lower ? first : 0));
    const auto band = used.middleCols(first, length);
    // Column bands of the upper triangle: the part above the diagonal block, then that block.
    product.block(0, first, first, length).noalias() = used.leftCols(first).transpose() * band;
    product.block(first, first, length, length).triangularView<Eigen::Upper>() =
        band.transpose() * band;
  });
  mirror_upper(product.data(), size, threads);
  return product;
}

Matrix inverse_factor(const MatrixView& matrix, int threads) {
  const Index size = matrix.rows();
  require(matrix.cols() == size, "the matrix must be square");
  // The matrix is symmetric, so its transpose gives the column-major copy that Eigen prefers.
  const Eigen::LLT<Eigen::MatrixXd> cholesky(matrix.transpose());
  if (cholesky.info() != Eigen::Success) throw std::domain_error("not positive definite");
  Matrix factor = Matrix::Zero(size, size);
  threads = threads_worth(1.0 * factor.size() * size / 3, threads);
  parallel_ranges(size, band_width(size) / 2, threads, [&](Index first, Index length) {
    const Index rest = size - first;
    Eigen::MatrixXd band = Eigen::MatrixXd::Identity(rest, length);
    cholesky.matrixLLT()
        .bottomRightCorner(rest, rest)
        .triangularView<Eigen::Lower>()
        .solveInPlace(band);
    factor.block(first, first, rest, length) = band;
  });
  return factor;
}

Vector whitened_norms(const MatrixView& factor, const MatrixView& rows, int threads) {
  require(factor.rows() == factor.cols() && rows.cols() == factor.rows(),
          "the factor must be square and as wide as the rows");
  Vector norms(rows.rows());
  threads = threads_worth(1.0 * factor.size() * rows.rows(), threads);
  parallel_ranges(rows.rows(), 192, threads, [&](Index first, Index length) {
    const Eigen::MatrixXd whitened =
        factor.triangularView<Eigen::Lower>() * rows.middleRows(first, length).transpose();
    norms.segment(first, length) = whitened.colwise().squaredNorm();
  });
  return norms;
}

}  // namespace sohpls
