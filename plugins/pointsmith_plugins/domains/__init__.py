"""Where points may go."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "ball": "round:Ball",
    "box": "box:Box",
    "interval": "box:Interval",
    "points": "table:PointTable",
    "polygon": "polygon:Polygon",
    "simplex": "simplex:Simplex",
    "sphere": "round:Sphere",
}
