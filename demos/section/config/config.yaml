problems:
  - name: Smooth  # a table of orders
    file: smooth.yaml
    methods: [{method: "mine.py:iipg", method_options: {degree: [1, 2, 3]}}]
    options: {marking: uniform, refinement: red, tol: 0, max_steps: 4, guarantee: false}
    columns: [error, error_l2, effectivity]

  - name: Corner  # an adaptive plot
    file: "catalogue:corner"
    methods: [{method: "mine.py:iipg", method_options: {degree: [1, 2, 3]}}]
    options: {refinement: newest-vertex, bulk: 0.5, tol: 0, max_dofs: 20000, guarantee: false}

  - name: Penalty  # a sweep
    file: "catalogue:corner"
    methods: [{method: "mine.py:iipg", method_options: {penalty: [1, 3, 10, 100, 1000]}}, sipg]
    options: {refinement: newest-vertex, bulk: 0.5, tol: 0, max_dofs: 5000, guarantee: false}

survey:  # a comparison with the baselines
  methods: ["mine.py:iipg", sipg, galerkin, equilibrated, mixed]
  problems: ["catalogue:corner", "catalogue:disc", {file: "catalogue:kellogg", parameters: {gamma: 0.3}}]
  options: {max_dofs: 20000}
