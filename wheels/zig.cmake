# Builds with the clang and the libc++ of PyPI's ziglang, for the target that ZIG_TARGET names, such
# as aarch64-linux-gnu.2.28 or x86_64-windows-gnu.
string(REGEX MATCH "^[^-]+" CMAKE_SYSTEM_PROCESSOR "$ENV{ZIG_TARGET}")
if("$ENV{ZIG_TARGET}" MATCHES "windows")
  set(CMAKE_SYSTEM_NAME Windows)
else()
  set(CMAKE_SYSTEM_NAME Linux)
endif()
set(CMAKE_C_COMPILER python-zig cc -target $ENV{ZIG_TARGET})
set(CMAKE_CXX_COMPILER python-zig c++ -target $ENV{ZIG_TARGET})
# Zig adds debugging information unless it is told not to.
set(CMAKE_CXX_FLAGS_INIT -g0)
set(CMAKE_MODULE_LINKER_FLAGS_INIT -s)
# Zig supports neither of these.
set(CMAKE_DISABLE_PRECOMPILE_HEADERS ON)
set(CMAKE_LINK_DEPENDS_USE_LINKER OFF)
