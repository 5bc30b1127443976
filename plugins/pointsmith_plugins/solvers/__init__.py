"""How a relaxation is solved."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "clarabel": "clarabel:Clarabel",
    "highs": "highs:Highs",
    "multiplicative": "multiplicative:Multiplicative",
    "newton": "newton:Newton",
    "picos": "picos:Picos",
    "pyomo": "pyomo:Pyomo",
    "vertex-exchange": "vertex_exchange:VertexExchange",
}
