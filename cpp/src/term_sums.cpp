// Products with the matrix of the terms' values, without that matrix.
//
// Neighbouring terms that differ only in their last factor share the product of the others.
#include "parallel.hpp"
#include "sohpls/polynomials.hpp"
#include "vectors.hpp"

namespace sohpls {
namespace {

// So many points of the busiest rows stay in the first two caches.
constexpr Index kPoints = 512, kTermsPerTask = 512;
using Row = Eigen::Map<const Eigen::ArrayXd>;
using Scratch = Eigen::Array<double, Eigen::Dynamic, 1, 0, kPoints, 1>;

// Calls visit(begin, end, length) for each run of terms that share their first `length` factors.
template <class Visit>
void for_each_run(const IntMatrixView& terms, Index begin, Index end, const Visit& visit) {
  const auto shared = [&](Index term) {
    Index length = 0;
    while (length + 1 < terms.cols() && terms(term, length + 1) >= 0) ++length;
    return length;
  };
  for (Index next = begin; begin < end; begin = next) {
    const Index length = shared(begin);
    const std::int32_t* const first = &terms.coeffRef(begin, 0);
    const auto follows = [&] {
      for (Index slot = 0; slot < length; ++slot) {
        if (terms(next, slot) != first[slot]) return false;
      }
      return shared(next) == length;
    };
    do ++next;
    while (next < end && follows());
    visit(begin, next, length);
  }
}

}  // namespace

Matrix project_terms(const MatrixView& table, const IntMatrixView& terms, const MatrixView& weights,
                     int threads) {
  check_terms(terms, table.rows());
  require(weights.cols() == table.cols(), "the weights need one column for each point");
  Matrix sums = Matrix::Zero(terms.rows(), weights.rows());
  threads = threads_worth(1.0 * sums.size() * table.cols(), threads);
  parallel_ranges(terms.rows(), kTermsPerTask, threads, [&](Index first, Index count) {
    for (Index point = 0; point < table.cols(); point += kPoints) {
      const Index size = std::min(kPoints, table.cols() - point);
      const auto factor = [&](Index term, Index slot) {
        return Row(&table.coeffRef(terms(term, slot), point), size);
      };
      Scratch prefix(size);
      for_each_run(terms, first, first + count, [&](Index begin, Index end, Index length) {
        for (Index row = 0; row < weights.rows(); ++row) {
          const Row own(&weights.coeffRef(row, point), size);
          if (length == 1) prefix = own * factor(begin, 0);
          if (length > 1) prefix = own * factor(begin, 0) * factor(begin, 1);
          for (Index slot = 2; slot < length; ++slot) prefix *= factor(begin, slot);
          const double* const shared = length ? prefix.data() : own.data();
          for (Index term = begin; term < end; ++term) {
            sums(term, row) += dot(shared, factor(term, length).data(), size);
          }
        }
      });
    }
  });
  return sums;
}

Vector sum_terms(const MatrixView& table, const IntMatrixView& terms,
                 const VectorView& coefficients, int threads) {
  check_terms(terms, table.rows());
  require(coefficients.size() == terms.rows(), "each term needs a coefficient");
  Vector sums(table.cols());
  threads = threads_worth(1.0 * sums.size() * terms.rows(), threads);
  parallel_ranges(table.cols(), kPoints, threads, [&](Index point, Index size) {
    const auto factor = [&](Index term, Index slot) {
      return Row(&table.coeffRef(terms(term, slot), point), size);
    };
    Scratch total = Scratch::Zero(size), part(size);
    for_each_run(terms, 0, terms.rows(), [&](Index begin, Index end, Index length) {
      const auto last = [&](Index term) { return coefficients[term] * factor(term, length); };
      Index term = begin + 2 - (end - begin) % 2;
      if (term == begin + 1) part = last(begin);
      if (term == begin + 2) part = last(begin) + last(begin + 1);
      for (; term < end; term += 2) part += last(term) + last(term + 1);
      for (Index slot = 2; slot < length; ++slot) part *= factor(begin, slot);
      if (length == 0) total += part;
      if (length == 1) total += part * factor(begin, 0);
      if (length > 1) total += part * factor(begin, 0) * factor(begin, 1);
    });
    sums.segment(point, size) = total;
  });
  return sums;
}

}  // namespace sohpls
