// Matern correlations, for kriging.
#pragma once

#include "sohpls/types.hpp"

namespace sohpls {

// `points` and `anchors` have one row a coordinate, already divided by its length scale. The result
// is points x anchors. With r their distance, it is (1 + r) exp(-r) for the smoothness 3/2, and
// (1 + r + r^2 / 3) exp(-r) for the smoothness 5/2.
Matrix matern(const MatrixView& points, const MatrixView& anchors, bool smooth, int threads);

}  // namespace sohpls
