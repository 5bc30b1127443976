"""Which functions are to be approximated."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "brownian": "brownian:Brownian",
    "gaussian": "gaussian:Gaussian",
    "inverse-multiquadric": "multiquadric:InverseMultiquadric",
    "matern": "matern:Matern",
    "spherical": "spherical:Spherical",
    "wendland": "wendland:Wendland",
}
