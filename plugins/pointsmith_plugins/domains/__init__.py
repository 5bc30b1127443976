"""Where points may go."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "ball": "ball:Ball",
    "box": "box:Box",
    "factors": "factors:Factors",
    "interval": "interval:Interval",
    "lines": "lines:Lines",
    "points": "table:PointTable",
    "polygon": "polygon:Polygon",
    "simplex": "simplex:Simplex",
    "sphere": "sphere:Sphere",
}
