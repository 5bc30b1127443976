"""Criteria on a model's information matrix."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "a-optimal": "optimal:AOptimal",
    "c-optimal": "contrasts:COptimal",
    "d-optimal": "optimal:DOptimal",
    "detectable-effect": "detectable:DetectableEffect",
    "e-optimal": "optimal:EOptimal",
    "g-optimal": "prediction:GOptimal",
    "i-optimal": "prediction:IOptimal",
}
