#include "sohpls/dense.hpp"

#include <cmath>

#include "parallel.hpp"
#include "product.hpp"

namespace sohpls {
namespace {

// The sum runs down the matrix's rows, or along them.
Factor down(const MatrixView& matrix, Zeros zeros = Zeros::kNone, Index diagonal = 0) {
  return {matrix.data(), matrix.outerStride(), 1, zeros, diagonal};
}
Factor along(const MatrixView& matrix, Zeros zeros = Zeros::kNone) {
  return {matrix.data(), 1, matrix.outerStride(), zeros};
}

// Row operations turn [A, I] into [U, W], where U'U = A and so W'W = A^-1. They are substitutions:
// products with the inverses of blocks would lose digits where A is nearly singular.
class Elimination {
 public:
  Elimination(const MatrixView& matrix, double ridge, int threads)
      : size_(matrix.rows()),
        threads_(threads),
        upper_(matrix),
        factor_(Matrix::Identity(size_, size_)) {
    upper_.diagonal().array() += ridge;
  }

  Matrix factor() && {
    reduce(0, size_);
    return std::move(factor_);
  }

 private:
  static constexpr Index kFewRows = 12;

  // The earlier rows have been taken from these already.
  void reduce(Index first, Index count) {
    if (count <= kFewRows) return substitute(first, first + count);
    const Index half = ceil_div(count, 2 * kFewRows) * kFewRows;
    const Index next = first + half, rest = count - half;
    reduce(first, half);
    const Factor multiples = down(upper_.block(first, next, half, size_ - next));
    const Factor earlier = down(factor_.middleRows(first, half), Zeros::kBeforeOwnStep, first);
    add_product(upper_.block(next, next, rest, size_ - next),
                {multiples, multiples, half, -1, true}, threads_);
    add_product(factor_.block(next, 0, rest, next), {multiples, earlier, half, -1}, threads_);
    reduce(next, rest);
  }

  void substitute(Index first, Index end) {
    for (Index row = first; row < end; ++row) {
      double multiples[kFewRows], pivot = upper_(row, row);
      for (Index k = 0; k < row - first; ++k) {
        multiples[k] = -upper_(first + k, row);
        pivot -= multiples[k] * multiples[k];
      }
      if (!(pivot > 0)) throw std::domain_error("not positive definite");
      const double scale = 1 / std::sqrt(pivot);
      combine(&upper_(first, row), row - first, multiples, scale, size_ - row);
      combine(&factor_(first, 0), row - first, multiples, scale, row + 1);
    }
  }

  // The row below `count` rows takes their multiples, and is then scaled.
  void combine(double* rows, Index count, const double* multiples, double scale,
               Index length) const {
    constexpr Index kParts = 4;
    double* const own = rows + count * size_;
    Index j = 0;
    for (; j + kParts * kLanes <= length; j += kParts * kLanes) {
      Lanes sums[kParts];
      SOHPLS_UNROLL
      for (Index part = 0; part < kParts; ++part) sums[part] = Lanes::load(own + j + part * kLanes);
      for (Index k = 0; k < count; ++k) {
        SOHPLS_UNROLL
        for (Index part = 0; part < kParts; ++part) {
          const Lanes entries = Lanes::load(rows + k * size_ + j + part * kLanes);
          sums[part] = multiply_add(Lanes::all(multiples[k]), entries, sums[part]);
        }
      }
      SOHPLS_UNROLL
      for (Index part = 0; part < kParts; ++part) {
        (sums[part] * Lanes::all(scale)).store(own + j + part * kLanes);
      }
    }
    for (; j < length; ++j) {
      double sum = own[j];
      for (Index k = 0; k < count; ++k) sum += multiples[k] * rows[k * size_ + j];
      own[j] = sum * scale;
    }
  }

  const Index size_;
  const int threads_;
  Matrix upper_, factor_;
};

// factor' factor, for a factor of that many steps and entries.
Matrix squared(const Factor& factor, Index steps, Index size, int threads) {
  Matrix product = Matrix::Zero(size, size);
  add_product(product, {factor, factor, steps, 1, true}, threads);
  mirror_upper(product.data(), size, threads);
  return product;
}

// |factor * vector|^2 for each of so many vectors.
Vector squared_images(const MatrixView& factor, const Factor& vectors, Index count, int threads) {
  Vector norms(count);
  threads = threads_worth(0.25 * factor.size() * count, threads);
  const Index parts = ceil_div(ceil_div(count, 528), threads) * threads;
  const Index size = ceil_div(count, std::max<Index>(parts, 1) * 24) * 24;
  parallel_ranges(count, std::max<Index>(size, 1), threads, [&](Index first, Index length) {
    Matrix whitened = Matrix::Zero(factor.rows(), length);
    Factor own_vectors = vectors;
    own_vectors.data += first * vectors.stride;
    add_product(whitened, {along(factor, Zeros::kAfterOwnStep), own_vectors, factor.cols()}, 1);
    double* const sums = &norms[first];
    std::fill_n(sums, length, 0.0);
    for (Index row = 0; row < whitened.rows(); ++row) {
      const double* const own = &whitened(row, 0);
      for (Index j = 0; j < length; j += kLanes) {
        const Lanes entries = Lanes::load(own + j, length - j);
        multiply_add(entries, entries, Lanes::load(sums + j, length - j))
            .store(sums + j, length - j);
      }
    }
  });
  return norms;
}

}  // namespace

void mirror_upper(double* matrix, Index size, int threads) {
  constexpr Index kBand = 16;
  parallel_ranges(size, kBand, threads_worth(2.0 * size * size, threads),
                  [&](Index first, Index length) {
                    const Index squares = length == kBand ? first : 0;
                    for (Index column = 0; column < squares; column += kLanes) {
                      for (Index row = first; row < first + kBand; row += kLanes) {
                        transpose_square(matrix + column * size + row, size,
                                         matrix + row * size + column, size);
                      }
                    }
                    for (Index column = squares; column < first + length; ++column) {
                      for (Index row = std::max(first, column + 1); row < first + length; ++row) {
                        matrix[row * size + column] = matrix[column * size + row];
                      }
                    }
                  });
}

Matrix multiply(const MatrixView& left, const MatrixView& right, bool transposed, int threads) {
  const Index steps = left.cols();
  require(steps == (transposed ? right.cols() : right.rows()), "the matrices' inner sizes differ");
  Matrix product = Matrix::Zero(left.rows(), transposed ? right.rows() : right.cols());
  add_product(product, {along(left), transposed ? along(right) : down(right), steps}, threads);
  return product;
}

Matrix cross_product(const MatrixView& rows, bool lower, int threads) {
  require(!lower || rows.rows() == rows.cols(), "a triangular matrix must be square");
  const Factor factor = down(rows, lower ? Zeros::kBeforeOwnStep : Zeros::kNone);
  return squared(factor, rows.rows(), rows.cols(), threads);
}

Matrix row_products(const MatrixView& rows, int threads) {
  return squared(along(rows), rows.cols(), rows.rows(), threads);
}

Matrix inverse_factor(const MatrixView& matrix, int threads, double ridge) {
  require(matrix.rows() == matrix.cols(), "the matrix must be square");
  return Elimination(matrix, ridge, threads).factor();
}

Vector whitened_norms(const MatrixView& factor, const MatrixView& rows, int threads) {
  require(factor.rows() == factor.cols() && rows.cols() == factor.rows(),
          "the factor must be square and as wide as the rows");
  return squared_images(factor, along(rows), rows.rows(), threads);
}

Vector leverages(const MatrixView& factor, const MatrixView& columns, int threads) {
  require(factor.rows() == factor.cols() && columns.rows() == factor.rows(),
          "the factor must be square and as tall as the columns");
  return squared_images(factor, down(columns), columns.cols(), threads);
}

}  // namespace sohpls
