// Passes down the columns of a tall matrix, which NumPy makes slowly.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

// Each column's least value, and below it its greatest. A column with a NaN gets NaN.
Matrix column_extremes(const MatrixView& rows, int threads);

// Row j is (g(x) - centres[j]) / scales[j] for the values x of column places[j]. g is the logarithm
// where logs[j] is not 0, and otherwise x itself.
Matrix scaled_columns(const MatrixView& rows, const IntVectorView& places, const VectorView& logs,
                      const VectorView& centres, const VectorView& scales, int threads);

}  // namespace sohpls
