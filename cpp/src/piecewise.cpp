#include "sohpls/piecewise.hpp"

#include <limits>

namespace sohpls {

Vector piecewise_polynomial(const VectorView& points, const MatrixView& coefficients, double start,
                            double width) {
  const Index degree = coefficients.cols() - 1;
  require(degree >= 0, "each cell needs a coefficient");
  Vector values = (points.array() - start) / width;
  for (double& value : values) {
    if (!(value >= 0 && value < coefficients.rows())) {
      value = std::numeric_limits<double>::quiet_NaN();
      continue;
    }
    const auto cell = static_cast<Index>(value);
    const double t = value - cell;
    value = coefficients(cell, degree);
    for (Index n = degree - 1; n >= 0; --n) value = value * t + coefficients(cell, n);
  }
  return values;
}

}  // namespace sohpls
