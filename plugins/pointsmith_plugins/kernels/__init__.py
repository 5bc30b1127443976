"""Which functions are to be approximated."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "brownian": "brownian:Brownian",
    "gaussian": "gaussian:Gaussian",
    "inverse-multiquadric": "multiquadric:InverseMultiquadric",
    "matern": "matern:Matern",
    "noise": "noise:Noise",
    "spherical": "spherical:Spherical",
    "trend": "trend:Trend",
    "wendland": "wendland:Wendland",
}
