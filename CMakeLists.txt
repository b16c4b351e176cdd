cmake_minimum_required(VERSION 3.20)
project(sohpls LANGUAGES CXX)

option(SOHPLS_WERROR "Treat compiler warnings as errors" OFF)
option(SOHPLS_TESTS "Build the C++ tests, with sanitizers unless they are for another system" OFF)
option(SOHPLS_BENCHMARKS "Build the C++ benchmarks" OFF)

set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_VISIBILITY_INLINES_HIDDEN ON)
set(CMAKE_POSITION_INDEPENDENT_CODE ON)

find_package(Threads REQUIRED)
find_package(Python REQUIRED COMPONENTS Interpreter OPTIONAL_COMPONENTS Development.Module)

# The build requirement cmeel-eigen keeps Eigen under a prefix that CMake does not search.
execute_process(
  COMMAND "${Python_EXECUTABLE}" -c
          "from importlib.metadata import distribution as d; print(d('cmeel-eigen').locate_file('cmeel.prefix'))"
  OUTPUT_VARIABLE eigen_prefix OUTPUT_STRIP_TRAILING_WHITESPACE ERROR_QUIET)
find_package(Eigen3 3.4 REQUIRED NO_MODULE HINTS "${eigen_prefix}")

set(core_sources autoregression blocks columns dense evidence gram gram_reverse leading_terms link matern
                 network_chain network_predict piecewise pls polynomials posterior predict prior product
                 ridge_descent scales survey term_list term_sums terms weak_terms)
list(TRANSFORM core_sources REPLACE "(.+)" "${PROJECT_SOURCE_DIR}/cpp/src/\\1.cpp")

if(NOT MSVC)
  # The same bits in every build; see cpp/src/pack.hpp.
  set_source_files_properties(cpp/src/network_chain.cpp PROPERTIES SKIP_PRECOMPILE_HEADERS ON
                              COMPILE_OPTIONS "-ffp-contract=off;-fno-math-errno")
endif()

# Each instruction set is a library and a module of its own. Linked together, the two builds of
# Eigen would share weak symbols and crash on older processors.
function(add_core variant)
  add_library(core_${variant} OBJECT ${core_sources})
  target_include_directories(core_${variant} PUBLIC cpp/include)
  target_link_libraries(core_${variant} PUBLIC Eigen3::Eigen Threads::Threads)
  target_compile_definitions(core_${variant} PUBLIC EIGEN_MPL2_ONLY EIGEN_DONT_PARALLELIZE)
  target_compile_options(core_${variant} PUBLIC ${ARGN})
  # Reading Eigen would otherwise take a third of the build.
  target_precompile_headers(core_${variant} PRIVATE <Eigen/Core> <thread>)
  if(MSVC)
    # Eigen's templates need more sections than a usual object file may have.
    target_compile_options(core_${variant} PUBLIC /bigobj /permissive- /utf-8)
  else()
    target_compile_options(core_${variant} PUBLIC -Wall -Wextra -Wpedantic -Wshadow
                           -ffp-contract=fast $<$<BOOL:${SOHPLS_WERROR}>:-Werror>)
  endif()
  if(SKBUILD)
    pybind11_add_module(_${variant} NO_EXTRAS cpp/bindings/module.cpp cpp/bindings/regression.cpp)
    target_compile_definitions(_${variant} PRIVATE SOHPLS_MODULE=_${variant})
    target_link_libraries(_${variant} PRIVATE core_${variant})
    install(TARGETS _${variant} LIBRARY DESTINATION sohpls/_core)
  endif()
endfunction()

if(SKBUILD)
  find_package(pybind11 CONFIG REQUIRED)
endif()

add_core(baseline)
set(best_core core_baseline)
if(CMAKE_SYSTEM_PROCESSOR MATCHES "x86_64|AMD64" AND NOT CMAKE_OSX_ARCHITECTURES MATCHES "arm64")
  if(MSVC)
    add_core(avx2 /arch:AVX2)
    add_core(avx512 /arch:AVX512)
  else()
    add_core(avx2 -mavx2 -mfma)
    # GCC 12 warns of its own AVX-512 headers (its bug 105593).
    add_core(avx512 -mfma -mavx512f -mavx512dq -mavx512vl -mprefer-vector-width=512
             "$<$<CXX_COMPILER_ID:GNU>:-Wno-uninitialized;-Wno-maybe-uninitialized>")
  endif()
endif()
# The C++ tests and benchmarks take the widest core that this machine runs, or AVX2 for another.
if(TARGET core_avx2)
  set(best_core core_avx2)
  if((SOHPLS_TESTS OR SOHPLS_BENCHMARKS) AND NOT CMAKE_CROSSCOMPILING)
    include(CheckCXXSourceRuns)
    set(CMAKE_REQUIRED_INCLUDES "${PROJECT_SOURCE_DIR}/cpp/include")
    check_cxx_source_runs("#include <sohpls/processor.hpp>
                           int main() { return !sohpls::probe_processor().avx512; }" HAS_AVX512)
    if(HAS_AVX512)
      set(best_core core_avx512)
    endif()
  endif()
endif()

if(SOHPLS_TESTS)
  if(CMAKE_CROSSCOMPILING)
    set(SOHPLS_GTEST /usr/src/googletest CACHE PATH "The sources of GoogleTest")
    add_subdirectory("${SOHPLS_GTEST}" googletest EXCLUDE_FROM_ALL)
  else()
    find_package(GTest REQUIRED)
    set(sanitizers -fsanitize=address,undefined -fno-sanitize-recover=all)
    target_compile_options(${best_core} PUBLIC ${sanitizers})
    target_link_options(${best_core} PUBLIC ${sanitizers})
  endif()
  add_executable(core_tests cpp/tests/core_tests.cpp)
  target_include_directories(core_tests PRIVATE cpp/src)
  target_link_libraries(core_tests PRIVATE ${best_core} GTest::gtest_main)
endif()

if(SOHPLS_BENCHMARKS)
  find_package(benchmark REQUIRED)
  add_executable(core_benchmarks bench/cpp/kernels.cpp)
  target_include_directories(core_benchmarks PRIVATE cpp/src)
  target_link_libraries(core_benchmarks PRIVATE ${best_core} benchmark::benchmark)
endif()
