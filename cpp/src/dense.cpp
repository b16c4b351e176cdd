#include "sohpls/dense.hpp"

#include "parallel.hpp"

namespace sohpls {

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

}  // namespace sohpls
