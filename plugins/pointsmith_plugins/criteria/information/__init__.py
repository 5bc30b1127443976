"""Criteria on a model's information matrix."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "a-optimal": "optimal:AOptimal",
    "d-optimal": "optimal:DOptimal",
    "e-optimal": "optimal:EOptimal",
}
