// This folder has the only code that knows Python: it converts, releases the GIL and calls.
#pragma once

#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>

#include "sohpls/types.hpp"

namespace sohpls {

using In = const MatrixView&;
using VectorIn = const VectorView&;

// A call of a few microseconds keeps the GIL instead, since winning it back can take far longer.
template <class Scope, class Function>
void bind(Scope& scope, const char* name, Function function) {
  scope.def(name, function, pybind11::call_guard<pybind11::gil_scoped_release>());
}

void bind_posteriors(pybind11::module_& module);
void bind_relevance(pybind11::module_& module);
void bind_ridges(pybind11::module_& module);

}  // namespace sohpls
