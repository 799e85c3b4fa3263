"""Whatever maps named inputs to named outputs: solvers, functions, programs and formulas."""
