// What this machine can do, measured in the same run as the kernels.
#pragma once

#include <benchmark/benchmark.h>

#include <chrono>
#include <vector>

#include "lanes.hpp"
#include "parallel.hpp"

namespace sohpls {

// The best rate of a few tries, in units a second, with `work` running on each thread.
template <class Work>
double best_rate(double units, int threads, const Work& work) {
  double best = 0;
  for (int attempt = 0; attempt < 7; ++attempt) {
    const auto start = std::chrono::steady_clock::now();
    parallel_for(threads, threads, work);
    const std::chrono::duration<double> seconds = std::chrono::steady_clock::now() - start;
    best = std::max(best, units * threads / seconds.count());
  }
  return best;
}

// Floating-point operations a second, from twelve independent chains of multiply-adds.
inline double fma_peak(int threads) {
  constexpr int kChains = 12, kSteps = 10'000'000;
  return best_rate(2.0 * kLanes * kChains * kSteps, threads, [](Index) {
    // Not DoNotOptimize, which loses a double's value with GCC 12 and Google Benchmark 1.7.1.
    volatile double opaque = 0.5;
    double seed = opaque;
    const Lanes half = Lanes::all(seed);
    Lanes low[kChains / 2], high[kChains / 2];
    for (int chain = 0; chain < kChains / 2; ++chain) {
      low[chain] = Lanes::all(seed + chain);
      high[chain] = Lanes::all(seed - chain - 1);
    }
    for (int step = 0; step < kSteps; ++step) {
      SOHPLS_UNROLL
      for (int chain = 0; chain < kChains / 2; ++chain) {
        low[chain] = multiply_add(low[chain], half, half);
        high[chain] = multiply_add(high[chain], half, half);
      }
    }
    for (int chain = 0; chain < kChains / 2; ++chain) seed += (low[chain] + high[chain]).sum();
    opaque = seed;
  });
}

// Bytes a second, read from an array far larger than the caches.
inline double memory_bandwidth() {
  const Vector data = Vector::Ones(Index{1} << 26);
  return best_rate(8.0 * data.size(), 1, [&](Index) { benchmark::DoNotOptimize(data.sum()); });
}

}  // namespace sohpls
