// The only code that knows Python: it converts, releases the GIL and calls.
#include <pybind11/eigen.h>
#include <pybind11/pybind11.h>

#include <tuple>

#include "cpu.hpp"
#include "sohpls/dense.hpp"
#include "sohpls/gram.hpp"
#include "sohpls/matern.hpp"
#include "sohpls/network.hpp"
#include "sohpls/pls.hpp"
#include "sohpls/predict.hpp"

namespace {

using namespace sohpls;
using In = const MatrixView&;
using VectorIn = const VectorView&;

template <class Function>
void bind(pybind11::module_& module, const char* name, Function function) {
  module.def(name, function, pybind11::call_guard<pybind11::gil_scoped_release>());
}

auto as_tuple(PlsFit fit) {
  return std::make_tuple(std::move(fit.scores), std::move(fit.rotations), std::move(fit.loadings),
                         std::move(fit.residual), fit.error);
}

auto as_tuple(Shares shares) {
  return std::make_tuple(std::move(shares.by_block), std::move(shares.by_factor));
}

void bind_terms(pybind11::module_& module) {
  bind(module, "enumerate_block", &enumerate_block);
  bind(module, "leading_terms",
       [](VectorIn factors, VectorIn levels, int degree, int order, Index count) {
         return leading_terms(factors, levels, {degree, order}, count);
       });
  bind(module, "evaluate_terms", &evaluate_terms);
  bind(module, "project_terms", &project_terms);
  bind(module, "tabulate", [](In points, In slope, In shift, In carry, int threads) {
    return tabulate(points, {slope, shift, carry}, threads);
  });
  bind(module, "predict_terms",
       [](In points, In slope, In shift, In carry, const IntMatrixView& terms, In coefficients,
          int threads) {
         return predict_terms(points, {slope, shift, carry}, terms, coefficients, threads);
       });
}

void bind_grams(pybind11::module_& module) {
  bind(module, "combine_grams", [](In table, int degree, int order, In levels, int threads) {
    return combine_grams(table, {degree, order}, levels, threads);
  });
  bind(module, "predict_dual",
       [](In table, In anchors, int degree, int order, In duals, int threads) {
         return predict_dual(table, anchors, {degree, order}, duals, threads);
       });
  bind(module, "variance_shares", [](In table, int degree, int order, In duals, int threads) {
    return as_tuple(variance_shares(table, {degree, order}, duals, threads));
  });
  bind(module, "kernel_shares",
       [](In table, int degree, int order, VectorIn levels, VectorIn dual, In precision,
          int threads) {
         return as_tuple(kernel_shares(table, {degree, order}, levels, dual, precision, threads));
       });
}

void bind_regression(pybind11::module_& module) {
  bind(module, "multiply", &multiply);
  bind(module, "cross_product", &cross_product);
  bind(module, "inverse_factor", &inverse_factor);
  bind(module, "whitened_norms", &whitened_norms);
  bind(module, "matern", &matern);
  bind(module, "pls_columns", [](In columns, VectorIn response, Index components) {
    return as_tuple(pls_columns(columns, response, components));
  });
  bind(module, "pls_gram", [](In gram, VectorIn response, Index components) {
    return as_tuple(pls_gram(gram, response, components));
  });
}

void bind_networks(pybind11::module_& module) {
  module.attr("FIRST_UNITS") = kFirstUnits;
  module.attr("SECOND_UNITS") = kSecondUnits;
  bind(module, "predict_networks", &predict_networks);
  bind(module, "move_network",
       [](In features, VectorIn values, double precision, In slopes, In gradients,
          In gradient_precisions, VectorIn weights, VectorIn momentum, VectorIn step_sizes,
          VectorIn prior_precisions, In linear_precision, VectorIn linear_noise, Index leaps) {
         Move move = move_network(
             {features, values, precision, slopes, gradients, gradient_precisions}, weights,
             {momentum, step_sizes, prior_precisions, linear_precision, linear_noise, leaps});
         return std::make_tuple(std::move(move.weights), std::move(move.linear), move.energy_change,
                                std::move(move.curvatures), std::move(move.residuals));
       });
}

}  // namespace

PYBIND11_MODULE(SOHPLS_MODULE, module) {
  module.def("cpu_has_avx2_fma", &cpu_has_avx2_fma);
  bind_terms(module);
  bind_grams(module);
  bind_regression(module);
  bind_networks(module);
}
