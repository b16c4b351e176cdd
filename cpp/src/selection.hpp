// Picking, ordering and stacking the rows of arrays.
#pragma once

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

#include "sohpls/types.hpp"

namespace sohpls {

using Places = std::vector<Index>;

inline Places where(const Flags& flags) {
  Places places;
  for (Index k = 0; k < flags.size(); ++k) {
    if (flags[k]) places.push_back(k);
  }
  return places;
}

// Those rows of a matrix, or those entries of a vector.
template <class Rows>
typename Rows::PlainObject taken(const Rows& rows, const Places& places) {
  typename Rows::PlainObject chosen(static_cast<Index>(places.size()), rows.cols());
  for (Index k = 0; k < chosen.rows(); ++k) chosen.row(k) = rows.row(places[k]);
  return chosen;
}

inline void put(Vector& to, const Places& places, const Vector& values) {
  for (Index k = 0; k < values.size(); ++k) to[places[k]] = values[k];
}

inline Matrix stacked(const MatrixView& upper, const MatrixView& lower) {
  Matrix both(upper.rows() + lower.rows(), lower.cols());
  both.topRows(upper.rows()) = upper;
  both.bottomRows(lower.rows()) = lower;
  return both;
}

inline Vector joined(const VectorView& head, const VectorView& tail) {
  Vector both(head.size() + tail.size());
  both.head(head.size()) = head;
  both.tail(tail.size()) = tail;
  return both;
}

// NaN comes last, since the standard library's sorting needs every pair to have an order.
inline bool is_less(double a, double b) { return a < b || (std::isnan(b) && !std::isnan(a)); }

// Equal values keep their order.
inline Places rising_order(const Vector& values) {
  Places places(values.size());
  std::iota(places.begin(), places.end(), 0);
  std::stable_sort(places.begin(), places.end(),
                   [&](Index a, Index b) { return is_less(values[a], values[b]); });
  return places;
}

// Counting from 0.
inline double nth_least(Vector values, Index n) {
  std::nth_element(values.data(), values.data() + n, values.data() + values.size(),
                   [](double a, double b) { return is_less(a, b); });
  return values[n];
}

}  // namespace sohpls
