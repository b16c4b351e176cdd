#include "sohpls/link.hpp"

#include <algorithm>
#include <cmath>
#include <vector>

namespace sohpls {
namespace {

// The polynomials at so many points stay in the first cache, and one product in the registers.
constexpr Index kTile = 16;
using Tile = Eigen::Array<double, 1, kTile>;
// For central differences, whose error is then about 1e-10.
constexpr double kStep = 1e-5;

// Calls visit(first point, points, term, its values) for each tile of points and each term.
template <class Visit>
void for_each_term(const MatrixView& s, const IntMatrixView& exponents, const Visit& visit) {
  require(exponents.size() > 0 && exponents.cols() == s.rows() && exponents.minCoeff() >= 0,
          "each term needs an exponent for each direction");
  const Index count = exponents.rows(), degrees = std::max(exponents.maxCoeff(), 1) + 1;
  const Array roots = Array::LinSpaced(degrees, 0, degrees - 1.0).sqrt(), inverses = 1 / roots;
  // Entry a * degrees + n holds degree n of direction a.
  std::vector<Tile> hermite(s.rows() * degrees, Tile::Ones()), chebyshev = hermite;
  for (Index first = 0; first < s.cols(); first += kTile) {
    const Index width = std::min(kTile, s.cols() - first);
    for (Index a = 0; a < s.rows(); ++a) {
      Tile *const h = &hermite[a * degrees], *const c = &chebyshev[a * degrees];
      std::copy_n(&s.coeffRef(a, first), width, h[1].data());
      c[1] = 1 - 2 / (h[1].min(100.0).exp() + 1);
      for (Index n = 2; n < degrees; ++n) {
        h[n] = (h[1] * h[n - 1] - roots[n - 1] * h[n - 2]) * inverses[n];
        c[n] = 2 * c[1] * c[n - 1] - c[n - 2];
      }
    }
    for (Index row = 0; row < 2 * count - 1; ++row) {
      const Tile* const own = row < count ? hermite.data() : chebyshev.data();
      const std::int32_t* const powers = exponents.row(row < count ? row : row - count + 1).data();
      Tile product = own[powers[0]];
      for (Index a = 1; a < s.rows(); ++a) product *= own[a * degrees + powers[a]];
      visit(first, width, row, product);
    }
  }
}

// Appends every way to share `left` among the directions from `direction` on, in lexical order.
void share_degree(std::vector<std::int32_t>& row, std::size_t direction, int left,
                  std::vector<std::int32_t>& rows) {
  if (direction + 1 == row.size()) {
    row[direction] = left;
    rows.insert(rows.end(), row.begin(), row.end());
    return;
  }
  for (row[direction] = 0; row[direction] <= left; ++row[direction]) {
    share_degree(row, direction + 1, left - row[direction], rows);
  }
}

}  // namespace

IntMatrix link_exponents(Index directions, int degree) {
  require(directions > 0 && degree >= 0, "a link needs a direction and a degree");
  std::vector<std::int32_t> row(directions), rows;
  for (int total = 0; total <= degree; ++total) share_degree(row, 0, total, rows);
  return Eigen::Map<IntMatrix>(rows.data(), rows.size() / directions, directions);
}

Matrix link_terms(const MatrixView& s, const IntMatrixView& exponents) {
  Matrix terms(std::max<Index>(2 * exponents.rows() - 1, 0), s.cols());
  for_each_term(s, exponents, [&](Index first, Index width, Index row, const Tile& values) {
    if (width == kTile) {
      terms.row(row).segment<kTile>(first) = values;
    } else {
      terms.row(row).tail(width) = values.head(width);
    }
  });
  return terms;
}

Vector link_values(const MatrixView& s, const IntMatrixView& exponents,
                   const VectorView& coefficients) {
  require(coefficients.size() == 2 * exponents.rows() - 1, "each term needs a coefficient");
  Array sums = Array::Zero(ceil_div(s.cols(), kTile) * kTile);
  for_each_term(s, exponents, [&](Index first, Index, Index row, const Tile& values) {
    sums.segment<kTile>(first) += coefficients[row] * values.transpose();
  });
  return sums.head(s.cols());
}

Matrix link_slopes(const MatrixView& s, const IntMatrixView& exponents,
                   const VectorView& coefficients) {
  Matrix slopes(s.rows(), s.cols());
  for (Index a = 0; a < s.rows(); ++a) {
    const auto at = [&](double step) {
      Matrix moved = s;
      moved.row(a).array() += step;
      return link_values(moved, exponents, coefficients);
    };
    slopes.row(a) = (at(kStep) - at(-kStep)) / (2 * kStep);
  }
  return slopes;
}

}  // namespace sohpls
