// Threads are started per call, because a pool would hang in a forked child. Tasks write to
// separate places, and no sum's order depends on the thread count, so neither do results.
#pragma once

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <mutex>
#include <system_error>
#include <thread>
#include <vector>

#include "sohpls/types.hpp"
#include "sohpls/waiting.hpp"

namespace sohpls {

// Starting a thread costs about as much as a million operations.
inline int threads_worth(double operations, int threads) {
  return static_cast<int>(std::clamp(operations / 1e6, 1.0, std::max(1.0, 1.0 * threads)));
}

// Only the thread that called the kernel reports, and not the helpers that it started.
inline thread_local bool is_helper = false;

inline void report_waiting() {
  using Clock = std::chrono::steady_clock;
  static thread_local Clock::time_point last;
  if (!while_waiting || is_helper || Clock::now() - last < std::chrono::milliseconds(200)) return;
  last = Clock::now();
  while_waiting();
}

template <class Task>
void parallel_for(Index tasks, int threads, const Task& task) {
  std::atomic<Index> next{0};
  std::exception_ptr failure;
  std::mutex failure_lock;
  const auto work = [&] {
    try {
      for (Index index = next++; index < tasks; index = next++) {
        report_waiting();
        task(index);
      }
    } catch (...) {
      const std::lock_guard<std::mutex> guard(failure_lock);
      failure = std::current_exception();
      next = tasks;
    }
  };
  std::vector<std::thread> helpers;
  try {
    for (Index count = 1; count < std::min<Index>(threads, tasks); ++count) {
      helpers.emplace_back([&] {
        is_helper = true;
        work();
      });
    }
  } catch (const std::system_error&) {
    // No more threads are to be had: those already started share the work.
  }
  work();
  for (std::thread& helper : helpers) helper.join();
  if (failure) std::rethrow_exception(failure);
}

// Calls task(begin, length) for consecutive ranges of `size` that cover [0, count).
template <class Task>
void parallel_ranges(Index count, Index size, int threads, const Task& task) {
  parallel_for(ceil_div(count, size), threads,
               [&](Index range) { task(range * size, std::min(size, count - range * size)); });
}

}  // namespace sohpls
