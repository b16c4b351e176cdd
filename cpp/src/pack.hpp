// Eight floats, in as many registers as that takes.
//
// A trajectory amplifies round-off. So whatever uses packs sums in one order, without fused
// multiply-adds, and gives the same bits in every build.
#pragma once

#include <cmath>

#include "lanes.hpp"

namespace sohpls {

constexpr Index kPack = 8;

struct Pack {
  using Packet = Eigen::internal::find_best_packet<float, kPack>::type;
  static constexpr Index kWidth = sizeof(Packet) / sizeof(float), kParts = kPack / kWidth;
  Packet parts[kParts];

  Pack() = default;
  SOHPLS_INLINE Pack(float value) {
    for (Packet& part : parts) part = Eigen::internal::pset1<Packet>(value);
  }
  static SOHPLS_INLINE Pack load(const float* from) {
    Pack pack;
    for (Index k = 0; k < kParts; ++k) {
      pack.parts[k] = Eigen::internal::ploadu<Packet>(from + k * kWidth);
    }
    return pack;
  }
  SOHPLS_INLINE void store(float* to) const {
    for (Index k = 0; k < kParts; ++k) Eigen::internal::pstoreu(to + k * kWidth, parts[k]);
  }
};

#define SOHPLS_PACK_OPERATOR(symbol, function)                             \
  SOHPLS_INLINE Pack operator symbol(const Pack& a, const Pack& b) {       \
    Pack result;                                                           \
    for (Index k = 0; k < Pack::kParts; ++k) {                             \
      result.parts[k] = Eigen::internal::function(a.parts[k], b.parts[k]); \
    }                                                                      \
    return result;                                                         \
  }                                                                        \
  SOHPLS_INLINE Pack& operator symbol## = (Pack & a, const Pack& b) { return a = a symbol b; }
SOHPLS_PACK_OPERATOR(+, padd)
SOHPLS_PACK_OPERATOR(-, psub)
SOHPLS_PACK_OPERATOR(*, pmul)
SOHPLS_PACK_OPERATOR(/, pdiv)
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
  for (Index k = 0; k < 4; ++k) lanes[k] += lanes[k + 4];
  return (lanes[0] + lanes[2]) + (lanes[1] + lanes[3]);
}

}  // namespace sohpls
