"""The built-in plugins. They arrive through the same hooks as anyone's.

Classes are named as text, so that a module is imported only when its plugin is used.
"""

from pointsmith import hookimpl


def _within(package: str, classes: dict[str, str]) -> dict[str, str]:
    return {name: f"{__name__}.{package}.{target}" for name, target in classes.items()}


@hookimpl
def pointsmith_kernels() -> dict[str, str]:
    classes = {
        "brownian": "brownian:Brownian",
        "gaussian": "gaussian:Gaussian",
        "inverse-multiquadric": "multiquadric:InverseMultiquadric",
        "matern": "matern:Matern",
        "spherical": "spherical:Spherical",
        "wendland": "wendland:Wendland",
    }
    return _within("kernels", classes)


@hookimpl
def pointsmith_domains() -> dict[str, str]:
    classes = {
        "ball": "round:Ball",
        "box": "box:Box",
        "interval": "box:Interval",
        "points": "table:PointTable",
        "polygon": "polygon:Polygon",
        "simplex": "simplex:Simplex",
        "sphere": "round:Sphere",
    }
    return _within("domains", classes)


@hookimpl
def pointsmith_models() -> dict[str, str]:
    classes = {
        "integral": "integral:Integral",
        "lidar": "lidar:Lidar",
        "matrix": "matrix:ForwardMatrix",
        "polynomial": "polynomial:Polynomial",
        "snapshots": "snapshots:Snapshots",
    }
    return _within("models", classes)


@hookimpl
def pointsmith_criteria() -> dict[str, str]:
    classes = {
        "a-optimal": "optimal:AOptimal",
        "d-optimal": "optimal:DOptimal",
        "dispersion": "dispersion:Dispersion",
        "e-optimal": "optimal:EOptimal",
        "energy": "energy:Energy",
        "fekete": "fekete:Fekete",
        "ivar": "power:IntegratedVariance",
        "maximin": "maximin:Maximin",
        "minimax": "minimax:Minimax",
        "power": "power:Power",
        "simplex-volume": "simplex_volume:SimplexVolume",
    }
    return _within("criteria", classes)


@hookimpl
def pointsmith_solvers() -> dict[str, str]:
    classes = {
        "clarabel": "clarabel:Clarabel",
        "multiplicative": "multiplicative:Multiplicative",
        "newton": "newton:Newton",
        "picos": "picos:Picos",
        "pyomo": "pyomo:Pyomo",
        "vertex-exchange": "vertex_exchange:VertexExchange",
    }
    return _within("solvers", classes)


@hookimpl
def pointsmith_selectors() -> dict[str, str]:
    classes = {
        "auto": "auto:Auto",
        "dispersion": "vertex_direction:VertexDirection",
        "exchange": "exchange:Exchange",
        "f-greedy": "f_greedy:FGreedy",
        "greedy": "greedy:Greedy",
        "polish": "polish:Polish",
        "socp": "socp:Socp",
        "socp-sequential": "socp:SocpSequential",
        "sqp": "sqp:Sqp",
        "subgradient": "subgradient:Subgradient",
    }
    return _within("selectors", classes)
