#include "sohpls/polynomials.hpp"

#include "parallel.hpp"

namespace sohpls {
namespace {

constexpr Index kTermsPerTask = 64;

template <class Row>
void multiply_factors(const MatrixView& table, const IntMatrixView& terms, Index term, Row&& row) {
  row = table.row(terms(term, 0));
  for (Index slot = 1; slot < terms.cols() && terms(term, slot) >= 0; ++slot) {
    row.array() *= table.row(terms(term, slot)).array();
  }
}

}  // namespace

void check_terms(const IntMatrixView& terms, Index table_rows) {
  if (terms.rows() == 0) return;
  require(terms.cols() > 0 && terms.col(0).minCoeff() >= 0, "every term needs a factor");
  require(terms.maxCoeff() < table_rows, "a term's factor lies outside the table");
}

void Recurrence::check(const MatrixView& points) const {
  require(degree() > 0 && shift.rows() == inputs() && carry.rows() == inputs() &&
              shift.cols() == degree() && carry.cols() == degree(),
          "the recurrence's arrays differ in shape");
  require(points.rows() == inputs(), "the points need one row for each input");
}

void Recurrence::evaluate(Index input, Index highest, const double* points, Index count,
                          double* rows, Index stride) const {
  const Eigen::Map<const Eigen::ArrayXd> x(points, count);
  const auto psi = [&](Index n) {
    return Eigen::Map<Eigen::ArrayXd>(rows + (n - 1) * stride, count);
  };
  for (Index n = 1; n <= highest; ++n) {
    const auto linear = slope(input, n - 1) * x + shift(input, n - 1);
    if (n == 1) {
      psi(1) = linear;
    } else if (n == 2) {
      psi(2) = linear * psi(1) - carry(input, 1);
    } else {
      psi(n) = linear * psi(n - 1) - carry(input, n - 1) * psi(n - 2);
    }
  }
}

Matrix tabulate(const MatrixView& points, const Recurrence& recurrence, int threads) {
  recurrence.check(points);
  const Index degree = recurrence.degree(), count = points.cols();
  Matrix table(points.rows() * degree, count);
  parallel_for(points.rows(), threads_worth(4.0 * table.size(), threads), [&](Index input) {
    recurrence.evaluate(input, degree, points.row(input).data(), count,
                        table.data() + input * degree * count, count);
  });
  return table;
}

Matrix evaluate_terms(const MatrixView& table, const IntMatrixView& terms, int threads,
                      const Matrix& others) {
  check_terms(terms, table.rows());
  require(others.rows() == 0 || others.cols() == table.cols(), "the other rows differ in length");
  Matrix values(terms.rows() + others.rows(), table.cols());
  if (others.rows()) values.bottomRows(others.rows()) = others;
  parallel_ranges(terms.rows(), kTermsPerTask, threads_worth(4.0 * values.size(), threads),
                  [&](Index begin, Index length) {
                    for (Index term = begin; term < begin + length; ++term) {
                      multiply_factors(table, terms, term, values.row(term));
                    }
                  });
  return values;
}

}  // namespace sohpls
