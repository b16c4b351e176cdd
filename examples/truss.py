"""Which of a truss's 40 inputs matter, and how likely is it to sag too far?

Run it with `python truss.py`. It writes truss.html in the current folder.
"""

import sohpls

case = sohpls.cases.plane_truss()  # your own model maps an array (runs, inputs) to (runs,)

X = case.inputs.sample(120, seed=0)
surrogate = sohpls.fit(X, {"sag": case.model(X)}, case.inputs)
print(surrogate.summary())

# For a tight failure probability, let the search place the runs.
failure = sohpls.refine_failure(case.model, case.inputs, above=case.threshold, max_runs=160, seed=0)
print(failure)

sohpls.write_report(failure.surrogate, "truss.html", failure=failure, title="Sag of a plane truss")
