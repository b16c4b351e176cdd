// The innermost step of a matrix product: a few rows by three registers of it, held in registers.
#pragma once

#include "lanes.hpp"

namespace sohpls {

// A tile's sums take 9, 12 or 24 registers, where there are 16, 16 or 32.
constexpr Index kTileRows = kLanes < 4 ? 3 : kLanes, kTileWidth = 3 * kLanes;

// to += sign * left' right, for a tile whose rows are `stride` apart. The factors are *panels*,
// which hold kTileWidth entries for each step of the sum, one step after another.
inline void multiply_tile(Index steps, const double* left, const double* right, double sign,
                          double* to, Index stride) {
  static_assert(kTileWidth % kTileRows == 0, "a panel of the left factor is cut into whole tiles");
  Lanes sums[3][kTileRows];
  SOHPLS_UNROLL
  for (Index row = 0; row < kTileRows; ++row) {
    sums[0][row] = sums[1][row] = sums[2][row] = Lanes::all(0);
  }
  for (Index step = 0; step < steps; ++step, left += kTileWidth, right += kTileWidth) {
    const Lanes a = Lanes::load(right), b = Lanes::load(right + kLanes);
    const Lanes c = Lanes::load(right + 2 * kLanes);
    SOHPLS_UNROLL
    for (Index row = 0; row < kTileRows; ++row) {
      const Lanes entry = Lanes::all(left[row]);
      sums[0][row] = multiply_add(entry, a, sums[0][row]);
      sums[1][row] = multiply_add(entry, b, sums[1][row]);
      sums[2][row] = multiply_add(entry, c, sums[2][row]);
    }
  }
  SOHPLS_UNROLL
  for (Index row = 0; row < kTileRows; ++row) {
    SOHPLS_UNROLL
    for (Index part = 0; part < 3; ++part) {
      double* const own = to + row * stride + part * kLanes;
      multiply_add(Lanes::all(sign), sums[part][row], Lanes::load(own)).store(own);
    }
  }
}

}  // namespace sohpls
