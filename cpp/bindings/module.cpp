// The module, and the kernels that keep no state.
#include <tuple>

#include "binding.hpp"
#include "sohpls/autoregression.hpp"
#include "sohpls/columns.hpp"
#include "sohpls/dense.hpp"
#include "sohpls/gram.hpp"
#include "sohpls/matern.hpp"
#include "sohpls/network.hpp"
#include "sohpls/piecewise.hpp"
#include "sohpls/pls.hpp"
#include "sohpls/predict.hpp"
#include "sohpls/processor.hpp"
#include "sohpls/terms.hpp"
#include "sohpls/waiting.hpp"

namespace {

using namespace sohpls;

auto as_tuple(PlsFit fit) {
  return std::make_tuple(std::move(fit.scores), std::move(fit.rotations), std::move(fit.loadings),
                         std::move(fit.residual), fit.error);
}

auto as_tuple(Shares shares) {
  return std::make_tuple(std::move(shares.by_block), std::move(shares.by_factor));
}

// Otherwise the module that was imported first translates every module's exceptions. It cannot know
// their types if each module holds its own C++ library, as in the wheels.
void translate(std::exception_ptr thrown) {
  try {
    if (thrown) std::rethrow_exception(thrown);
  } catch (pybind11::error_already_set& error) {
    error.restore();
  } catch (const pybind11::builtin_exception& error) {
    error.set_error();
  } catch (const std::bad_alloc&) {
    PyErr_NoMemory();
  } catch (const std::logic_error& error) {
    PyErr_SetString(PyExc_ValueError, error.what());
  } catch (const std::exception& error) {
    PyErr_SetString(PyExc_RuntimeError, error.what());
  }
}

void bind_terms(pybind11::module_& module) {
  bind(module, "column_extremes", &column_extremes);
  bind(module, "scaled_columns", &scaled_columns);
  bind(module, "piecewise_polynomial", &piecewise_polynomial);
  bind(module, "enumerate_block", &enumerate_block);
  bind(module, "leading_terms",
       [](VectorIn factors, VectorIn levels, int degree, int order, Index count) {
         return leading_terms(factors, levels, {degree, order}, count);
       });
  bind(module, "distinct_terms", &distinct_terms);
  module.def("largest_terms", &largest_terms);
  module.def("term_orders", &term_orders);
  module.def("term_degrees", &term_degrees);
  bind(module, "evaluate_terms", [](In table, const IntMatrixView& terms, int threads) {
    return evaluate_terms(table, terms, threads);
  });
  bind(module, "project_terms", &project_terms);
  bind(module, "sum_terms", &sum_terms);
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
  bind(module, "row_products", &row_products);
  bind(module, "inverse_factor",
       [](In matrix, int threads) { return inverse_factor(matrix, threads); });
  bind(module, "whitened_norms", &whitened_norms);
  bind(module, "matern", &matern);
  bind(module, "autoregress", &autoregress);
  bind(module, "pls_columns", [](In columns, VectorIn response, Index components) {
    return as_tuple(pls_columns(columns, response, components));
  });
  bind(module, "pls_gram", [](In gram, VectorIn response, Index components) {
    return as_tuple(pls_gram(gram, response, components));
  });
}

void bind_waiting(pybind11::module_& module) {
  // Never released, since the interpreter is gone before static objects are.
  static pybind11::handle listener;
  module.def("call_while_waiting", [](pybind11::function function) {
    listener = function.release();
    while_waiting = [] {
      const pybind11::gil_scoped_acquire lock;
      listener();
    };
  });
}

void bind_networks(pybind11::module_& module) {
  module.attr("FIRST_UNITS") = kFirstUnits;
  module.attr("SECOND_UNITS") = kSecondUnits;
  bind(module, "predict_networks", &predict_networks);
  bind(module, "sample_network",
       [](In features, VectorIn values, In slopes, In gradients, VectorIn relevance,
          double least_noise, double hopeless, Index leaps, Index burn_in, Index count,
          Index thinning, Index seed) {
         Draws draws = sample_network({features, values, slopes, gradients}, relevance, least_noise,
                                      hopeless, {leaps, burn_in, count, thinning}, seed);
         return std::make_tuple(std::move(draws.weights), std::move(draws.linear),
                                std::move(draws.noises));
       });
  bind(module, "appraise_network",
       [](In features, VectorIn values, In slopes, In gradients, In precisions,
          VectorIn linear_variances, VectorIn weights, VectorIn normals) {
         Appraisal found = appraise_network({features, values, slopes, gradients}, precisions,
                                            linear_variances, weights, normals);
         return std::make_tuple(found.misfit, std::move(found.gradient), std::move(found.linear),
                                std::move(found.residuals));
       });
}

}  // namespace

PYBIND11_MODULE(SOHPLS_MODULE, module) {
  pybind11::register_local_exception_translator(translate);
  module.def("cpu_has_avx2_fma", [] { return probe_processor().avx2_fma; });
  module.def("cpu_has_avx512", [] { return probe_processor().avx512; });
  bind_terms(module);
  bind_grams(module);
  bind_regression(module);
  bind_posteriors(module);
  bind_relevance(module);
  bind_ridges(module);
  bind_networks(module);
  bind_waiting(module);
}
