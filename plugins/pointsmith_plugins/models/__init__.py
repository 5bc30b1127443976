"""What a sensor observes."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "formula": "formula:Formula",
    "integral": "integral:Integral",
    "lidar": "lidar:Lidar",
    "matrix": "matrix:ForwardMatrix",
    "nonlinear": "nonlinear:Nonlinear",
    "polynomial": "polynomial:Polynomial",
    "snapshots": "snapshots:Snapshots",
}
