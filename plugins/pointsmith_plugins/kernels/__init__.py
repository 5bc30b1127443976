"""Which functions are to be approximated."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "brownian": "brownian:Brownian",
    "brownian-bridge": "brownian_bridge:BrownianBridge",
    "gaussian": "gaussian:Gaussian",
    "gram": "gram:Gram",
    "inverse-multiquadric": "multiquadric:InverseMultiquadric",
    "linear": "linear:Linear",
    "matern": "matern:Matern",
    "noise": "noise:Noise",
    "nystrom": "nystrom:Nystrom",
    "periodic": "periodic:Periodic",
    "spherical": "spherical:Spherical",
    "spherical-variogram": "spherical_variogram:SphericalVariogram",
    "tanimoto": "tanimoto:Tanimoto",
    "tensor": "tensor:Tensor",
    "thin-plate": "thin_plate:ThinPlate",
    "trend": "trend:Trend",
    "wendland": "wendland:Wendland",
}
