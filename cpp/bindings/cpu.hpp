#pragma once

#if defined(_MSC_VER) && defined(_M_X64)
#include <intrin.h>
#endif

// True when both the processor and the operating system support the tuned module.
inline bool cpu_has_avx2_fma() {
#if defined(_MSC_VER) && defined(_M_X64)
  int features[4], extended[4];
  __cpuid(features, 1);
  __cpuidex(extended, 7, 0);
  const bool fma = features[2] & (1 << 12), os_saves_state = features[2] & (1 << 27);
  return fma && os_saves_state && (_xgetbv(0) & 6) == 6 && (extended[1] & (1 << 5));
#elif defined(__x86_64__)
  return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
#else
  return false;
#endif
}
