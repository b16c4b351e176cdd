// Single-precision rows over the runs, and the three products that a network needs.
#pragma once

#include <vector>

#include "pack.hpp"

namespace sohpls {

inline std::vector<Pack> packs(Index count) { return std::vector<Pack>(count, 0.0f); }

// The runs are cut into tiles of one pack, and padded with zeros.
class Sheet {
 public:
  Sheet(Index rows, Index runs)
      : rows_(rows), tiles_(ceil_div(runs, kPack)), packs_(packs(rows_ * tiles_)) {}
  explicit Sheet(const MatrixView& matrix) : Sheet(matrix.rows(), matrix.cols()) { assign(matrix); }

  // From a matrix of the same shape.
  template <class Values>
  void assign(const Values& matrix) {
    for (Index row = 0; row < rows_; ++row) {
      for (Index number = 0; number < tiles_; ++number) {
        float* const lanes = reinterpret_cast<float*>(tile(number) + row);
        for (Index k = 0; k < std::min(kPack, matrix.cols() - number * kPack); ++k) {
          lanes[k] = static_cast<float>(matrix(row, number * kPack + k));
        }
      }
    }
  }

  Index rows() const { return rows_; }
  Index tiles() const { return tiles_; }
  Pack* tile(Index number) { return packs_.data() + number * rows_; }
  const Pack* tile(Index number) const { return packs_.data() + number * rows_; }
  float at(Index row, Index run) const {
    float lanes[kPack];
    tile(run / kPack)[row].store(lanes);
    return lanes[run % kPack];
  }

 private:
  Index rows_, tiles_;
  std::vector<Pack> packs_;
};

// weights' inputs, in four sums so that none waits for another.
SOHPLS_INLINE Pack combination(const float* weights, const Pack* inputs, Index count) {
  Pack sums[4] = {0.0f, 0.0f, 0.0f, 0.0f};
  Index j = 0;
  for (; j + 4 <= count; j += 4) {
    SOHPLS_UNROLL
    for (Index k = 0; k < 4; ++k) sums[k] += weights[j + k] * inputs[j + k];
  }
  for (; j < count; ++j) sums[0] += weights[j] * inputs[j];
  return (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

// The three products below take one part of the packs at a time, so that the registers suffice.

// units = weights' inputs, for weights of shape count x Units.
template <Index Units>
SOHPLS_INLINE void forward(const float* weights, const Pack* inputs, Index count, Pack* units) {
  using Part = Pack::Part;
  for (Index part = 0; part < Pack::kParts; ++part) {
    Part sums[Units];
    SOHPLS_UNROLL_UNITS
    for (Index k = 0; k < Units; ++k) sums[k] = Part::all(0);
    for (Index j = 0; j < count; ++j) {
      const Part input = inputs[j].parts[part];
      SOHPLS_UNROLL_UNITS
      for (Index k = 0; k < Units; ++k)
        sums[k] = sums[k] + Part::all(weights[j * Units + k]) * input;
    }
    SOHPLS_UNROLL_UNITS
    for (Index k = 0; k < Units; ++k) units[k].parts[part] = sums[k];
  }
}

// inputs = weights units.
template <Index Units>
SOHPLS_INLINE void backward(const float* weights, const Pack* units, Index count, Pack* inputs) {
  using Part = Pack::Part;
  for (Index part = 0; part < Pack::kParts; ++part) {
    Part own[Units];
    SOHPLS_UNROLL_UNITS
    for (Index k = 0; k < Units; ++k) own[k] = units[k].parts[part];
    for (Index j = 0; j < count; ++j) {
      const float* const row = weights + j * Units;
      Part even = Part::all(row[0]) * own[0], odd = Part::all(row[1]) * own[1];
      SOHPLS_UNROLL_UNITS
      for (Index k = 2; k < Units; k += 2) {
        even = even + Part::all(row[k]) * own[k];
        odd = odd + Part::all(row[k + 1]) * own[k + 1];
      }
      inputs[j].parts[part] = even + odd;
    }
  }
}

// sums += inputs units', over all the runs.
template <Index Units>
void correlate(const Sheet& inputs, const Sheet& units, float* sums) {
  using Part = Pack::Part;
  for (Index j = 0; j < inputs.rows(); ++j) {
    Pack whole[Units];
    for (Index part = 0; part < Pack::kParts; ++part) {
      Part own[Units];
      SOHPLS_UNROLL_UNITS
      for (Index k = 0; k < Units; ++k) own[k] = Part::all(0);
      for (Index tile = 0; tile < inputs.tiles(); ++tile) {
        const Part input = inputs.tile(tile)[j].parts[part];
        const Pack* const others = units.tile(tile);
        SOHPLS_UNROLL_UNITS
        for (Index k = 0; k < Units; ++k) own[k] = own[k] + input * others[k].parts[part];
      }
      SOHPLS_UNROLL_UNITS
      for (Index k = 0; k < Units; ++k) whole[k].parts[part] = own[k];
    }
    for (Index k = 0; k < Units; ++k) sums[j * Units + k] += total(whole[k]);
  }
}

}  // namespace sohpls
