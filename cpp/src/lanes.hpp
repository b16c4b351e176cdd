// One vector register, on whichever instruction set Eigen was compiled for.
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

template <class Number>
struct LanesOf {
  using Scalar = Number;
  using Packet = typename Eigen::internal::packet_traits<Scalar>::type;
  static constexpr Index kSize = Eigen::internal::packet_traits<Scalar>::size;
  Packet packet;

  static SOHPLS_INLINE LanesOf all(Scalar value) { return {Eigen::internal::pset1<Packet>(value)}; }
  static SOHPLS_INLINE LanesOf load(const Scalar* from) {
    return {Eigen::internal::ploadu<Packet>(from)};
  }
  // Reads at most `available` values and fills the other lanes with zeros.
  static SOHPLS_INLINE LanesOf load(const Scalar* from, Index available) {
    if (available >= kSize) return load(from);
    Scalar padded[kSize] = {};
    std::copy_n(from, available, padded);
    return load(padded);
  }
  SOHPLS_INLINE void store(Scalar* to) const { Eigen::internal::pstoreu(to, packet); }
  SOHPLS_INLINE void store(Scalar* to, Index available) const {
    if (available >= kSize) return store(to);
    Scalar padded[kSize];
    store(padded);
    std::copy_n(padded, available, to);
  }
  SOHPLS_INLINE Scalar sum() const { return Eigen::internal::predux(packet); }

  friend SOHPLS_INLINE LanesOf operator+(LanesOf a, LanesOf b) {
    return {Eigen::internal::padd(a.packet, b.packet)};
  }
  friend SOHPLS_INLINE LanesOf operator-(LanesOf a, LanesOf b) {
    return {Eigen::internal::psub(a.packet, b.packet)};
  }
  friend SOHPLS_INLINE LanesOf operator*(LanesOf a, LanesOf b) {
    return {Eigen::internal::pmul(a.packet, b.packet)};
  }
  friend SOHPLS_INLINE LanesOf operator/(LanesOf a, LanesOf b) {
    return {Eigen::internal::pdiv(a.packet, b.packet)};
  }
  friend SOHPLS_INLINE LanesOf multiply_add(LanesOf a, LanesOf b, LanesOf addend) {
    return {Eigen::internal::pmadd(a.packet, b.packet, addend.packet)};
  }
};

using Lanes = LanesOf<double>;
constexpr Index kLanes = Lanes::kSize;

template <class Packet>
SOHPLS_INLINE Eigen::internal::PacketBlock<Packet, kLanes> square_of(const Packet&) {
  return {};
}

// Transposes kLanes x kLanes entries. The strides are those of the rows.
SOHPLS_INLINE void transpose_square(const double* from, Index from_stride, double* to,
                                    Index to_stride) {
  // Naming the packet's type here would make GCC warn of its attributes.
  auto square = square_of(Lanes::all(0).packet);
  SOHPLS_UNROLL
  for (Index k = 0; k < kLanes; ++k) square.packet[k] = Lanes::load(from + k * from_stride).packet;
  Eigen::internal::ptranspose(square);
  SOHPLS_UNROLL
  for (Index k = 0; k < kLanes; ++k) Lanes{square.packet[k]}.store(to + k * to_stride);
}

}  // namespace sohpls
