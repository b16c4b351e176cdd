#include "sohpls/columns.hpp"

#include <limits>

#include "parallel.hpp"

namespace sohpls {

Matrix column_extremes(const MatrixView& rows, int threads) {
  constexpr Index kRows = 4096;
  constexpr double kInfinity = std::numeric_limits<double>::infinity();
  const Index parts = std::max<Index>(ceil_div(rows.rows(), kRows), 1), count = rows.cols();
  Matrix lows = Matrix::Constant(parts, count, kInfinity), highs = -lows;
  Matrix gaps = Matrix::Zero(parts, count);
  parallel_ranges(rows.rows(), kRows, threads_worth(rows.size(), threads),
                  [&](Index first, Index length) {
                    const Index part = first / kRows;
                    Eigen::ArrayXd low = lows.row(part), high = highs.row(part);
                    Eigen::ArrayXd gap = gaps.row(part);
                    for (Index row = first; row < first + length; ++row) {
                      const double* const x = rows.row(row).data();
                      for (Index j = 0; j < count; ++j) {
                        low[j] = x[j] < low[j] ? x[j] : low[j];
                        high[j] = x[j] > high[j] ? x[j] : high[j];
                        gap[j] = x[j] != x[j] ? x[j] : gap[j];
                      }
                    }
                    lows.row(part) = low;
                    highs.row(part) = high;
                    gaps.row(part) = gap;
                  });
  Matrix ends(2, count);
  ends << lows.colwise().minCoeff(), highs.colwise().maxCoeff();
  return ends.rowwise() + gaps.colwise().sum();
}

Matrix scaled_columns(const MatrixView& rows, const IntVectorView& places, const VectorView& logs,
                      const VectorView& centres, const VectorView& scales, int threads) {
  const Index count = places.size();
  require(logs.size() == count && centres.size() == count && scales.size() == count,
          "each column needs a centre and a scale");
  require(count == 0 || (places.minCoeff() >= 0 && places.maxCoeff() < rows.cols()),
          "a place lies outside the rows");
  constexpr Index kBatch = 64;
  Matrix columns(count, rows.rows());
  parallel_ranges(rows.rows(), kBatch, threads_worth(8.0 * columns.size(), threads),
                  [&](Index first, Index length) {
                    // Whole batches, so that a value does not depend on its place.
                    Eigen::Array<double, kBatch, 1> values;
                    values.setOnes();
                    for (Index j = 0; j < count; ++j) {
                      values.head(length) = rows.col(places[j]).segment(first, length);
                      if (logs[j] != 0) values = values.log();
                      values = (values - centres[j]) / scales[j];
                      columns.row(j).segment(first, length) = values.head(length);
                    }
                  });
  return columns;
}

}  // namespace sohpls
