#include "sohpls/matern.hpp"

#include "parallel.hpp"

namespace sohpls {

Matrix matern(const MatrixView& points, const MatrixView& anchors, bool smooth, int threads) {
  require(points.rows() == anchors.rows(), "points and anchors need the same coordinates");
  Matrix correlations(points.cols(), anchors.cols());
  const double bend = smooth ? 1.0 / 3 : 0.0;
  threads = threads_worth(correlations.size() * (20.0 + 2 * points.rows()), threads);
  parallel_ranges(points.cols(), 64, threads, [&](Index first, Index length) {
    Eigen::Array<double, 1, Eigen::Dynamic> distances(anchors.cols());
    for (Index point = first; point < first + length; ++point) {
      distances.setZero();
      for (Index axis = 0; axis < points.rows(); ++axis) {
        distances += (anchors.row(axis).array() - points(axis, point)).square();
      }
      distances = distances.sqrt();
      correlations.row(point) = (1 + distances * (1 + bend * distances)) * (-distances).exp();
    }
  });
  return correlations;
}

}  // namespace sohpls
