// The vector instructions that both the processor and the operating system support.
//
// They are read from CPUID, since __builtin_cpu_supports needs a run-time library that MSVC and Zig
// do not have. The bits are those of Intel's Software Developer's Manual, volume 1, chapter 14.
#pragma once

#include <array>

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#elif defined(__x86_64__)
#include <cpuid.h>
#endif

namespace sohpls {

struct Processor {
  bool avx2_fma = false;
  bool avx512 = false;  // those too, and the subsets F, DQ, CD, BW and VL
};

#if defined(__x86_64__) || defined(_M_X64)

// The registers a, b, c and d.
inline std::array<int, 4> cpuid(int leaf) {
  std::array<int, 4> found;
#ifdef _MSC_VER
  __cpuidex(found.data(), leaf, 0);
#else
  __cpuid_count(leaf, 0, found[0], found[1], found[2], found[3]);
#endif
  return found;
}

// A bit for each kind of register that the operating system saves.
inline unsigned saved_registers() {
#ifdef _MSC_VER
  return static_cast<unsigned>(_xgetbv(0));
#else
  unsigned low, high;
  __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
  return low;
#endif
}

// It is slow in a virtual machine, so callers keep the result.
inline Processor probe_processor() {
  constexpr int kFma = 1 << 12, kMaySave = 1 << 27, kAvx2 = 1 << 5;
  constexpr unsigned kAvx512 = 1u << 16 | 1u << 17 | 1u << 28 | 1u << 30 | 1u << 31;
  constexpr unsigned kAvxRegisters = 0x06, kAvx512Registers = 0xe6;
  const int basic = cpuid(1)[2];
  if (cpuid(0)[0] < 7 || !(basic & kMaySave)) return {};
  const unsigned extended = static_cast<unsigned>(cpuid(7)[1]);
  const unsigned saved = saved_registers();
  const bool avx2 =
      (basic & kFma) && (extended & kAvx2) && (saved & kAvxRegisters) == kAvxRegisters;
  return {avx2, avx2 && (extended & kAvx512) == kAvx512 &&
                    (saved & kAvx512Registers) == kAvx512Registers};
}

#else

inline Processor probe_processor() { return {}; }

#endif

}  // namespace sohpls
