grid: {cells: [2, 2], size: [1, 1], permeability: 1}
exact: {pressure: "exp(x)*sin(pi*x)*sin(pi*y)"}
materials: {all: {source: exact}}
boundaries: {all: {pressure: 0}}
