$schema: "https://json-schema.org/draft/2020-12/schema"
description: The experiment matrix. docs/config.md explains each key.
type: object
additionalProperties: false
required: [data, boundaries, methods, options]
properties:
  data:
    type: object
    minProperties: 1
    propertyNames: {$ref: "#/$defs/name"}
    additionalProperties: {$ref: "#/$defs/fraction"}
  boundaries:
    type: array
    minItems: 1
    uniqueItems: true
    items: {$ref: "#/$defs/bc"}
  methods:
    type: array
    minItems: 1
    uniqueItems: true
    items: {$ref: "#/$defs/method_entry"}
  stated: {$ref: "#/$defs/options"}
  recovered:
    type: object
    propertyNames: {pattern: "^table[2-9]$"}
    additionalProperties: {$ref: "#/$defs/options"}
  options: {$ref: "#/$defs/options"}
  overrides:
    type: array
    default: []
    items:
      type: object
      additionalProperties: false
      required: [where, set]
      properties:
        where:
          type: object
          additionalProperties: false
          properties:
            settings: {type: array, items: {enum: [recovered, stated]}}
            data: {type: array, items: {$ref: "#/$defs/name"}}
            bc: {type: array, items: {$ref: "#/$defs/bc"}}
            method: {type: array, items: {$ref: "#/$defs/method"}}
            element: {type: array, items: {$ref: "#/$defs/element"}}
        set: {$ref: "#/$defs/options"}
  problems:
    type: array
    default: []
    items: {$ref: "#/$defs/problem"}
  survey:
    type: object
    default: {problems: [all], methods: [all], element: rt0, options: {tol: 1.0e-8, max_dofs: 2000}, time_limit: 120}
    additionalProperties: false
    required: [problems, methods, element, options, time_limit]
    properties:
      problems:
        type: array
        minItems: 1
        items: {$ref: "#/$defs/problem", properties: {command: {const: solve}, methods: {not: {}}, columns: {not: {}}}}
      methods: {type: array, minItems: 1, items: {$ref: "#/$defs/method_entry", properties: {element: {not: {}}}}}
      element: {$ref: "#/$defs/element"}
      options: {$ref: "#/$defs/problem_options"}
      time_limit: {type: number, exclusiveMinimum: 0}
  engine: {$ref: "#/$defs/engine"}
  ranks: {type: integer, minimum: 1, default: 1}
  warm_start: {type: boolean, default: true}
  launcher: {type: string, minLength: 1}
$defs:
  name: {type: string, pattern: "^[A-Za-z0-9][A-Za-z0-9_.-]*$"}
  engine: {enum: [auto, fast, firedrake]}
  bc: {enum: [dirichlet, mixed]}
  method: {type: string}  # a name, or FILE.py:NAME. The package checks it.
  function: {type: string, pattern: "\\.py:.+$"}  # FILE.py:NAME
  element: {enum: [rt0, bdm1, rt1, bdm2, rt2]}
  method_entry:
    type: [string, object]
    additionalProperties: false
    required: [method]
    properties:
      method: {$ref: "#/$defs/method"}
      element: {$ref: "#/$defs/element"}
      method_options: {type: object, propertyNames: {pattern: "^\\w+$"}, additionalProperties: {minItems: 1}}
  problem:
    type: [string, object]
    additionalProperties: false
    required: [file]
    properties:
      file: {type: string}
      name: {type: string, minLength: 1}
      command: {enum: [solve, upscale]}
      parameters:
        type: object
        propertyNames: {pattern: "^\\w+$"}
        additionalProperties: {type: [number, string, array], minItems: 1, items: {type: [number, string]}}
      options: {$ref: "#/$defs/problem_options"}
      methods: {type: array, minItems: 1, items: {$ref: "#/$defs/method_entry"}}
      columns: {type: array, minItems: 1, items: {type: string}}
  problem_options:
    $ref: "#/$defs/shared_options"
    unevaluatedProperties: false
    properties:
      guarantee: {type: boolean}
      enclose_error: {type: boolean}
      goals: {type: array, items: {type: string}}
      conditions: {enum: [sealed, linear, periodic]}
  fraction: {type: number, exclusiveMinimum: 0, maximum: 1}
  count: {type: integer, minimum: 0}
  options: {$ref: "#/$defs/shared_options", unevaluatedProperties: false}
  shared_options:
    type: object
    properties:
      bulk: {$ref: "#/$defs/fraction"}
      tol: {anyOf: [{const: 0}, {$ref: "#/$defs/fraction"}]}
      max_steps: {$ref: "#/$defs/count"}
      max_dofs: {$ref: "#/$defs/count"}
      marking: {anyOf: [{enum: [doerfler, doerfler-short, maximum, uniform]}, {$ref: "#/$defs/function"}]}
      refinement: {anyOf: [{enum: [bisection, newest-vertex, red, netgen]}, {$ref: "#/$defs/function"}]}
      oscillation: {type: boolean}
      flux_rule: {enum: [projection, midpoint]}
      error_rule: {enum: [accurate, paper]}
      engine: {$ref: "#/$defs/engine"}
      solver: {enum: [auto, direct, iterative]}
