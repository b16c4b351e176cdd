#include "sohpls/link.hpp"

#include <algorithm>
#include <cmath>

namespace sohpls {
namespace {

// The polynomials at so many points stay in the first cache.
constexpr Index kTile = 64;
using Rows = Eigen::Array<double, Eigen::Dynamic, kTile, Eigen::RowMajor>;

}  // namespace

Matrix link_terms(const MatrixView& s, const IntMatrixView& exponents) {
  require(exponents.size() > 0 && exponents.cols() == s.rows() && exponents.minCoeff() >= 0,
          "each term needs an exponent for each direction");
  const Index count = exponents.rows(), degrees = std::max(exponents.maxCoeff(), 1) + 1;
  Matrix terms(2 * count - 1, s.cols());
  // Row a * degrees + n holds degree n of direction a.
  Rows hermite = Rows::Ones(s.rows() * degrees, kTile), chebyshev = hermite;
  for (Index first = 0; first < s.cols(); first += kTile) {
    const Index width = std::min(kTile, s.cols() - first);
    for (Index a = 0; a < s.rows(); ++a) {
      auto h = hermite.middleRows(a * degrees, degrees),
           c = chebyshev.middleRows(a * degrees, degrees);
      h.row(1).head(width) = s.row(a).segment(first, width).array();
      c.row(1) = 1 - 2 / (h.row(1).min(100.0).exp() + 1);
      for (Index n = 2; n < degrees; ++n) {
        h.row(n) = (h.row(1) * h.row(n - 1) - std::sqrt(n - 1.0) * h.row(n - 2)) *
                   (1 / std::sqrt(1.0 * n));
        c.row(n) = 2 * c.row(1) * c.row(n - 1) - c.row(n - 2);
      }
    }
    for (Index row = 0; row < terms.rows(); ++row) {
      const Rows& own = row < count ? hermite : chebyshev;
      const Index term = row < count ? row : row - count + 1;
      Eigen::Array<double, 1, kTile> product = own.row(exponents(term, 0));
      for (Index a = 1; a < s.rows(); ++a) product *= own.row(a * degrees + exponents(term, a));
      std::copy_n(product.data(), width, &terms(row, first));
    }
  }
  return terms;
}

}  // namespace sohpls
