"""Study 4: measures the errors on uniform meshes, for a source that is barely in L² and for a smooth source."""

from typing import Any

from workflow.scripts.common import begin, save
from workflow.scripts.studies.study_problems import poisson, solve

# u = r^1.1 has g = -1.21 r^-0.9, which lies in H^t only for t < 0.1.
CASES = {
    "rough": (poisson("(x^2 + y^2)^0.55", "-1.21 * (x^2 + y^2)^(-0.45)"), "rt0", 12),
    "smooth": (poisson("sin(pi*x) * sin(pi*y)", "2 * pi^2 * sin(pi*x) * sin(pi*y)"), "bdm1", 10),
}
KEYS = ("h_min", "dofs", "error", "error_flux", "error_gradient", "error_divergence")

snakemake: Any
begin(snakemake)
rows = []
for source, (problem, element, steps) in CASES.items():
    for method in ("aug", "aug-h"):
        result = solve(
            problem, method=method, element=element, marking="uniform", tol=0, max_steps=steps, progress=True
        )
        labels = {"source": source, "element": element, "method": method}
        rows += [labels | {key: row[key] for key in KEYS} for row in result.history[2::2]]
save(snakemake.output[0], rows)
