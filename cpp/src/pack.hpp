// Sixteen floats, in as many registers as that takes.
//
// A trajectory amplifies round-off. So whatever uses packs sums in one order, without fused
// multiply-adds, and gives the same bits in every build.
#pragma once

#include <cmath>

#include "lanes.hpp"

namespace sohpls {

constexpr Index kPack = 16;

struct Pack {
  using Part = LanesOf<float>;
  static constexpr Index kParts = kPack / Part::kSize;
  Part parts[kParts];

  Pack() = default;
  SOHPLS_INLINE Pack(float value) {
    for (Part& part : parts) part = Part::all(value);
  }
  static SOHPLS_INLINE Pack load(const float* from) {
    Pack pack;
    for (Index k = 0; k < kParts; ++k) pack.parts[k] = Part::load(from + k * Part::kSize);
    return pack;
  }
  SOHPLS_INLINE void store(float* to) const {
    for (Index k = 0; k < kParts; ++k) parts[k].store(to + k * Part::kSize);
  }
};

#define SOHPLS_PACK_OPERATOR(symbol)                                                         \
  SOHPLS_INLINE Pack operator symbol(const Pack& a, const Pack& b) {                         \
    Pack result;                                                                             \
    for (Index k = 0; k < Pack::kParts; ++k) result.parts[k] = a.parts[k] symbol b.parts[k]; \
    return result;                                                                           \
  }                                                                                          \
  SOHPLS_INLINE Pack& operator symbol## = (Pack & a, const Pack& b) { return a = a symbol b; }
SOHPLS_PACK_OPERATOR(+)
SOHPLS_PACK_OPERATOR(-)
SOHPLS_PACK_OPERATOR(*)
SOHPLS_PACK_OPERATOR(/)
#undef SOHPLS_PACK_OPERATOR

// Eigen's own is an approximation that differs among processors.
SOHPLS_INLINE Pack square_root(const Pack& pack) {
  float lanes[kPack];
  pack.store(lanes);
  for (float& lane : lanes) lane = std::sqrt(lane);
  return Pack::load(lanes);
}

SOHPLS_INLINE float total(const Pack& pack) {
  float lanes[kPack];
  pack.store(lanes);
  for (Index k = 0; k < 8; ++k) lanes[k] += lanes[k + 8];
  for (Index k = 0; k < 4; ++k) lanes[k] += lanes[k + 4];
  return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
}

}  // namespace sohpls
