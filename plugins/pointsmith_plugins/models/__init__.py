"""What a sensor observes."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "integral": "integral:Integral",
    "lidar": "lidar:Lidar",
    "matrix": "matrix:ForwardMatrix",
    "polynomial": "polynomial:Polynomial",
    "snapshots": "snapshots:Snapshots",
}
