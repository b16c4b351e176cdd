// The Bayesian regressions. Their classes hold the state of a fit, and no fitted model keeps one.
#include <pybind11/functional.h>
#include <pybind11/stl.h>

#include <tuple>

#include "binding.hpp"
#include "sohpls/link.hpp"
#include "sohpls/ridge_descent.hpp"
#include "sohpls/survey.hpp"
#include "sohpls/term_list.hpp"

namespace sohpls {
namespace {

namespace py = pybind11;
using MaybeVector = std::optional<Vector>;

// Each instruction set's module has its own classes of these names.
template <class... Types>
py::class_<Types...> local_class(py::module_& module, const char* name) {
  return {module, name, py::module_local()};
}

// Python gets a copy, since the array that a view would show changes with each step.
template <class Class, class Getter>
void property(Class& bound, const char* name, Getter getter) {
  bound.def_property_readonly(name, [getter](const typename Class::type& self) {
    return std::decay_t<decltype(std::invoke(getter, self))>(std::invoke(getter, self));
  });
}

void bind_evidence(py::module_& module) {
  auto evidence = local_class<Evidence>(module, "Evidence");
  evidence.def(py::init([](Vector used, Vector expected) {
    require(used.size() == expected.size(), "both arrays need an entry for each variance");
    return Evidence{std::move(used), std::move(expected)};
  }));
  evidence.def("pooled", &Evidence::pooled).def("step", &Evidence::step);
}

void bind_prior(py::module_& module) {
  auto prior = local_class<Prior>(module, "Prior");
  prior.def(py::init([](IntMatrix numbers, Matrix sizes, Vector start, int degree, int order) {
    return Prior(std::move(numbers), std::move(sizes), std::move(start), {degree, order});
  }));
  prior.def("resume", &Prior::resume).def("places", &Prior::places);
  prior.def("log_variances", &Prior::log_variances);
  bind(prior, "fit", &Prior::fit);
  property(prior, "effects", &Prior::effects);
  property(prior, "parts", &Prior::parts);
}

void bind_term_list(py::module_& module) {
  using Table = py::array_t<double, py::array::c_style>;
  auto list = local_class<TermList>(module, "TermList");
  // The list keeps a view of the table, so that must be the caller's own array and not a copy.
  list.def(py::init([](Prior& prior, const Table& table, Vector response, double least_noise,
                       MaybeVector extra_noise, bool scattered, Vector main_effects, double noise,
                       double error) {
             require(table.ndim() == 2, "the table must be a matrix");
             return TermList(
                 prior, Eigen::Map<const Matrix>(table.data(), table.shape(0), table.shape(1)),
                 std::move(response), {least_noise, extra_noise.value_or(Vector()), scattered},
                 std::move(main_effects), noise, error);
           }),
           py::keep_alive<1, 2>(), py::keep_alive<1, 3>(), py::arg(), py::arg().noconvert(),
           py::arg(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg(), py::arg());
  list.def("resume", &TermList::resume).def("products", &TermList::products);
  list.def("share_above", &TermList::share_above).def("largest_first", &TermList::largest_first);
  bind(list, "relist", &TermList::relist);
  bind(list, "columns", &TermList::columns);
  bind(list, "worth_listing", &TermList::worth_listing);
  bind(list, "iterate",
       [](TermList& self, int rounds, const TermList::Solver& solver, int threads) {
         ListFit fit = self.iterate(rounds, solver, threads);
         return std::make_tuple(fit.constant, std::move(fit.terms), std::move(fit.values), fit.risk,
                                std::move(fit.roughness), std::move(fit.left_out));
       });
  property(list, "terms", &TermList::terms);
  property(list, "main_effects", &TermList::main_effects);
  property(list, "residual", &TermList::residual);
  property(list, "noise", &TermList::noise);
  property(list, "error", &TermList::error);
  property(list, "determined_count", &TermList::determined_count);
}

}  // namespace

void bind_posteriors(py::module_& module) {
  bind_evidence(module);
  bind(module, "noisy_factor", [](In covariance, double noise, int threads) {
    NoisyFactor found = noisy_factor(covariance, noise, threads);
    return std::make_tuple(std::move(found.factor), found.noise);
  });
  bind(module, "solve_factored", &solve_factored);
  bind(module, "least_squares", &least_squares);

  auto posterior = local_class<Posterior>(module, "Posterior");
  posterior.def(py::init([](Vector variances, Vector whitened, Vector determined, Vector residual,
                            double noise, double freedom, Vector free) {
    require(whitened.size() == variances.size() && determined.size() == variances.size() &&
                free.size() == residual.size(),
            "the arrays need an entry for each column, or for each run");
    return Posterior{
        variances, whitened, determined, residual, noise, freedom, [free] { return free; }};
  }));
  bind(posterior, "left_out", &Posterior::left_out);
  property(posterior, "coefficients", &Posterior::coefficients);
  property(posterior, "evidence", &Posterior::evidence);
  property(posterior, "determined", &Posterior::determined);
  property(posterior, "residual", &Posterior::residual);
  property(posterior, "noise_used", &Posterior::noise_used);
  property(posterior, "noise", &Posterior::noise);
  property(posterior, "error", &Posterior::error);

  auto model = local_class<LinearModel>(module, "LinearModel");
  model.def(py::init([](Matrix columns, Vector response, MaybeVector extra_noise, int threads) {
    const py::gil_scoped_release released;
    return LinearModel(std::move(columns), std::move(response), extra_noise.value_or(Vector()),
                       threads);
  }));
  bind(model, "posterior", &LinearModel::posterior);
}

void bind_relevance(py::module_& module) {
  bind_prior(module);
  bind_term_list(module);
  bind(module, "lumped_posterior",
       [](In table, const IntMatrixView& terms, In others, VectorIn response, VectorIn variances,
          double noise) {
         Lumping lumping;
         return WeakTermsModel(table, terms, others, response, 1)
             .posterior(variances, noise, lumping);
       });
  module.attr("SURVEY_DEGREE") = kSurveyDegree;
  bind(module, "survey_round",
       [](Prior& prior, In table, VectorIn response, VectorIn extra_noise, double noise,
          int threads) {
         SurveyRound found = survey_round(prior, table, response, extra_noise, noise, threads);
         return std::make_tuple(std::move(found.main_effects), found.noise, found.error);
       });
}

void bind_ridges(py::module_& module) {
  module.attr("MOST_DIRECTIONS") = kMostDirections;
  bind(module, "link_values", &link_values);
  module.def("are_independent", &are_independent);
  local_class<RidgeProblem, std::shared_ptr<RidgeProblem>>(module, "RidgeProblem")
      .def(py::init([](Matrix u, Vector response, double least_noise, MaybeVector extra_noise) {
        return RidgeProblem{std::move(u), std::move(response), least_noise,
                            extra_noise.value_or(Vector())};
      }));
  auto descent = local_class<Descent>(module, "Descent");
  descent.def(py::init([](std::shared_ptr<RidgeProblem> problem, Flags used, In start, Matrix terms,
                          double noise, bool centred, int threads) {
    const py::gil_scoped_release released;
    return Descent(problem, std::move(used), start, std::move(terms), noise, centred, threads);
  }));
  descent.def("with_terms", &Descent::with_terms);
  bind(descent, "run", &Descent::run);
  bind(descent, "on_all_runs", &Descent::on_all_runs);
  bind(descent, "link_fitted_to", &Descent::link_fitted_to);
  property(descent, "directions", &Descent::directions);
  property(descent, "coordinates", &Descent::coordinates);
  property(descent, "exponents", &Descent::exponents);
  property(descent, "link_coefficients", &Descent::link_coefficients);
  property(descent, "term_coefficients", &Descent::term_coefficients);
  property(descent, "residual", &Descent::residual);
  property(descent, "noise", &Descent::noise);
  property(descent, "error", &Descent::error);
}

}  // namespace sohpls
