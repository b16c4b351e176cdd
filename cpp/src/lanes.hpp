// One vector register of doubles, on whichever instruction set Eigen was compiled for.
#pragma once

#include <algorithm>

#include "sohpls/types.hpp"

#if defined(__clang__)
#define SOHPLS_UNROLL _Pragma("unroll 8")
#define SOHPLS_UNROLL_UNITS _Pragma("unroll 16")
#elif defined(__GNUC__)
#define SOHPLS_UNROLL _Pragma("GCC unroll 8")
#define SOHPLS_UNROLL_UNITS _Pragma("GCC unroll 16")
#else
#define SOHPLS_UNROLL
#define SOHPLS_UNROLL_UNITS
#endif

#if defined(__GNUC__)
#define SOHPLS_INLINE inline __attribute__((always_inline))
#else
#define SOHPLS_INLINE __forceinline
#endif

namespace sohpls {

constexpr Index kLanes = Eigen::internal::packet_traits<double>::size;

struct Lanes {
  using Packet = Eigen::internal::packet_traits<double>::type;
  Packet packet;

  static SOHPLS_INLINE Lanes all(double value) { return {Eigen::internal::pset1<Packet>(value)}; }
  static SOHPLS_INLINE Lanes load(const double* from) {
    return {Eigen::internal::ploadu<Packet>(from)};
  }
  // Reads at most `available` values and fills the other lanes with zeros.
  static SOHPLS_INLINE Lanes load(const double* from, Index available) {
    if (available >= kLanes) return load(from);
    double padded[kLanes] = {};
    std::copy_n(from, available, padded);
    return load(padded);
  }
  SOHPLS_INLINE void store(double* to) const { Eigen::internal::pstoreu(to, packet); }
  SOHPLS_INLINE void store(double* to, Index available) const {
    if (available >= kLanes) return store(to);
    double padded[kLanes];
    store(padded);
    std::copy_n(padded, available, to);
  }
  SOHPLS_INLINE double sum() const { return Eigen::internal::predux(packet); }
};

SOHPLS_INLINE Lanes operator+(Lanes a, Lanes b) {
  return {Eigen::internal::padd(a.packet, b.packet)};
}
SOHPLS_INLINE Lanes operator-(Lanes a, Lanes b) {
  return {Eigen::internal::psub(a.packet, b.packet)};
}
SOHPLS_INLINE Lanes operator*(Lanes a, Lanes b) {
  return {Eigen::internal::pmul(a.packet, b.packet)};
}
SOHPLS_INLINE Lanes multiply_add(Lanes a, Lanes b, Lanes addend) {
  return {Eigen::internal::pmadd(a.packet, b.packet, addend.packet)};
}

}  // namespace sohpls
