// The innermost step of a matrix product: a few rows by three registers of it, held in registers.
#pragma once

#include <cstring>

#include "lanes.hpp"

namespace sohpls {

// A *panel* holds `width` entries of a factor for each step of the sum, one step after another.
struct Tiling {
  Index rows, width;
  // to += sign * left' right, for a tile whose rows are `stride` apart.
  void (*add)(Index steps, const double* left, const double* right, double sign, double* to,
              Index stride);
};

constexpr Index kLargestTile = 8 * 24;

template <class Register>
constexpr Index kPanelWidth = 3 * sizeof(Register) / sizeof(double);

template <class Register, Index Rows>
SOHPLS_INLINE void add_tile(Index steps, const double* left, const double* right, double sign,
                            double* to, Index stride) {
  constexpr Index kWidth = kPanelWidth<Register>, kPart = kWidth / 3;
  static_assert(kWidth % Rows == 0, "a panel of the left factor is cut into whole tiles");
  static_assert(Rows * kWidth <= kLargestTile, "a tile at an edge goes through a buffer");
  Register sums[3][Rows];
  SOHPLS_UNROLL
  for (Index row = 0; row < Rows; ++row) {
    sums[0][row] = sums[1][row] = sums[2][row] = Register::all(0);
  }
  for (Index step = 0; step < steps; ++step, left += kWidth, right += kWidth) {
    const Register a = Register::load(right), b = Register::load(right + kPart);
    const Register c = Register::load(right + 2 * kPart);
    SOHPLS_UNROLL
    for (Index row = 0; row < Rows; ++row) {
      const Register entry = Register::all(left[row]);
      sums[0][row] = multiply_add(entry, a, sums[0][row]);
      sums[1][row] = multiply_add(entry, b, sums[1][row]);
      sums[2][row] = multiply_add(entry, c, sums[2][row]);
    }
  }
  SOHPLS_UNROLL
  for (Index row = 0; row < Rows; ++row) {
    SOHPLS_UNROLL
    for (Index part = 0; part < 3; ++part) {
      double* const own = to + row * stride + part * kPart;
      multiply_add(Register::all(sign), sums[part][row], Register::load(own)).store(own);
    }
  }
}

template <class Register, Index Rows>
void add_any_tile(Index steps, const double* left, const double* right, double sign, double* to,
                  Index stride) {
  add_tile<Register, Rows>(steps, left, right, sign, to, stride);
}

template <class Register, Index Rows>
constexpr Tiling kTiling{Rows, kPanelWidth<Register>, add_any_tile<Register, Rows>};

#if defined(__GNUC__) && defined(__FMA__)
#define SOHPLS_WIDE_TILES

// Eight doubles. The compiler gives them one AVX-512 register where it may, and two others where it
// may not, so the tests cover this shape on any processor.
struct WideLanes {
  typedef double Packet __attribute__((vector_size(64)));
  Packet packet;

  static SOHPLS_INLINE WideLanes all(double x) { return {Packet{x, x, x, x, x, x, x, x}}; }
  static SOHPLS_INLINE WideLanes load(const double* from) {
    WideLanes lanes;
    std::memcpy(&lanes.packet, from, sizeof(Packet));
    return lanes;
  }
  SOHPLS_INLINE void store(double* to) const { std::memcpy(to, &packet, sizeof(Packet)); }
};

SOHPLS_INLINE WideLanes multiply_add(const WideLanes& a, const WideLanes& b,
                                     const WideLanes& addend) {
  return {a.packet * b.packet + addend.packet};
}

constexpr Index kWideRows = 8;
#endif

// The widest that this build and this processor have.
const Tiling& best_tiling();

}  // namespace sohpls
