"""How n points are found."""

#: Each plugin's name, and its module and class in this package.
CLASSES = {
    "auto": "auto:Auto",
    "dispersion": "vertex_direction:VertexDirection",
    "exact": "exact:Exact",
    "exchange": "exchange:Exchange",
    "f-greedy": "f_greedy:FGreedy",
    "greedy": "greedy:Greedy",
    "pivotal": "pivotal:Pivotal",
    "polish": "polish:Polish",
    "socp": "socp:Socp",
    "socp-sequential": "socp_sequential:SocpSequential",
    "sqp": "sqp:Sqp",
    "subgradient": "subgradient:Subgradient",
}
