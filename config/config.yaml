# The experiment matrix: data × boundaries × methods. docs/config.md explains each key.

data: # name → γ
  Data1: 0.5
  Data2: 0.2
  Data3: 0.15
  Data4: 0.1

boundaries: [dirichlet, mixed]

methods:
  - {method: aug, element: rt0}
  - {method: aug-h, element: rt0}
  - {method: aug-h, element: bdm1}
  - {method: ls, element: rt0}
  - {method: ls-h, element: rt0}
  - {method: aug-inf, element: rt0} # not in the paper

# What the paper states. The target `stated` uses it throughout.
stated: {marking: doerfler, bulk: 0.3, flux_rule: projection}

# What gives the published rows, inferred from them. The default target uses it.
recovered:
  table2: {marking: maximum, bulk: 0.3}
  table3: {marking: maximum, bulk: 0.3}
  table4: {marking: maximum, bulk: 0.3}
  table5: {marking: maximum, bulk: 0.2}
  table6: {marking: maximum, bulk: 0.2, flux_rule: midpoint}
  table7: {marking: maximum, bulk: 0.2, flux_rule: midpoint}
  table8: {marking: maximum, bulk: 0.2, flux_rule: projection}
  table9: {marking: doerfler-short, bulk: 0.1, flux_rule: midpoint}

# For both targets. A marking or a bulk given here replaces the recovered settings.
# max_dofs only stops a run that would explode.
options: {tol: 0.01, error_rule: paper, max_dofs: 400000}

overrides:
  # Inferred: the paper gives no tolerance for Tables 6 to 8. Their errors fit 0.006.
  - where: {bc: [mixed], method: [aug, aug-h]}
    set: {tol: 0.006}
  # At bulk 0.3 this method refines almost everywhere and does not reach the tolerance.
  - where: {settings: [stated], bc: [mixed], method: [ls]}
    set: {bulk: 0.1}
  # This method does not converge. The paper defines its one run by 39 steps; the others are short.
  - where: {method: [ls-h]}
    set: {max_dofs: 5000}
  - where: {method: [ls-h], bc: [dirichlet], data: [Data4]}
    set: {max_steps: 39, max_dofs: 400000}
  # This method's η is its error at every step, so short runs show its effectivity.
  - where: {method: [aug-inf]}
    set: {max_dofs: 2000}

# Your own problem files, for example [examples/inclusion.yaml, {file: "catalogue:disc", parameters: {contrast: [2, 50]}}].
problems: []

# The target `survey`. Lists may hold your own problem files, and your own methods as FILE.py:NAME.
survey:
  methods: [all]
  element: rt0
  problems:
    - all
    # These rates settle late.
    - {file: "catalogue:boundary-layer", options: {max_dofs: 30000}}
    - {file: "catalogue:kellogg", options: {max_dofs: 30000}}
    - {file: "catalogue:nist-analytic", options: {max_dofs: 15000}}
    - {file: "catalogue:nist-peak", options: {max_dofs: 30000}}
    - {file: "catalogue:nist-wave-front", options: {max_dofs: 30000}}
    # A red step makes several times as many tetrahedra, so 3D runs bisect.
    - {file: "catalogue:kellogg-3d", options: {refinement: newest-vertex, max_steps: 12}}
    # These rates cannot settle in minutes, so their runs are short.
    # In the first three, enclosing the error costs far more than solving.
    - {file: "catalogue:fichera", options: {refinement: newest-vertex, max_steps: 2}}
    - {file: "catalogue:nist-battery", options: {max_steps: 2}}
    - {file: "catalogue:lognormal", options: {max_steps: 2}}
    - {file: "catalogue:fvca5-rotating-anisotropy", options: {max_steps: 6, max_dofs: 3000}}
    - {file: "catalogue:kellogg-reaction", options: {max_steps: 10}}
    - {file: "catalogue:nist-multiple", options: {max_dofs: 2000}}
  # Red refinement takes half as many steps as bisection. config/full_survey.yaml has larger runs.
  options: {refinement: red, bulk: 0.5, tol: 1.0e-8, max_dofs: 6000, max_steps: 70}
  time_limit: 120 # seconds for one run

ranks: 1
