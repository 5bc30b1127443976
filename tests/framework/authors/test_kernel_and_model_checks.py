"""Every hook of a kernel and of a model has a check, which catches a plugin that gets it wrong."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.sparse.linalg import aslinearoperator
from scipy.spatial.distance import cdist

import pointsmith as ps
from pointsmith import kit, testing


class Bell(ps.Kernel):
    def __init__(self, width=1.0):
        self.width = width

    def matrix(self, x, y):
        return np.exp(-cdist(x, y, "sqeuclidean") / self.width**2)


class Motion(ps.Kernel):
    def matrix(self, x, y):
        return np.minimum(x, y.T)

    def check(self, points):
        if points.shape[1] > 1 or (points < 0).any():
            raise ps.InputError("It is defined on [0, 1].")


class Alias(kit.Combination):
    def matrix(self, x, y):
        return self.parts[0].matrix(x, y)

    def written(self, part):
        return f"alias({part(self.parts[0])})"


class Plane(ps.Model):
    def __init__(self, slope=1.0):
        self.slope = slope

    def rows(self, points):
        return np.column_stack([np.ones(len(points)), self.slope * points])


class Gauges(ps.Model):
    def sites(self):
        return np.arange(4.0)[:, None]

    def rows(self, points):
        return np.where(points % 1, np.nan, points ** [0, 1])


def wrong(base, *arguments, **members):
    return type("Wrong", (base,), members)(*arguments)


def sines(scale=1.0, without=()):
    def mercer(self, count, region):
        rates = (np.delete(np.arange(count + 1), without)[:count] + 0.5) * np.pi
        return ps.Expansion(scale / rates**2, lambda x: np.sqrt(2) * np.sin(x * rates))

    return mercer


def scribble(self, x, y):
    x += 1
    return Bell.matrix(self, x, y)


def in_place(self, factors, points, stated):
    self.slope = 1 / factors[0].high
    return self


def gaussian_mean(**faults):
    right = ps.create("kernel", "gaussian").kernel_mean
    return lambda _, *distribution: replace(right(*distribution), **faults)


def gives(value):
    return lambda *_: value


BELL = Bell().matrix


#: By check: what it must say of each of its culprits.
class Namesakes(kit.SiteKernel):
    def site_count(self):
        return 3

    def site_names(self):
        return ["a", "b", "a"]

    def matrix(self, x, y):
        return np.eye(3)[np.ix_(self.numbers(x), self.numbers(y))]


KERNELS = {
    "names_each_site_once": {"3 different texts": Namesakes()},
    "matrix_has_an_entry_for_each_pair": {
        "other points": wrong(Bell, matrix=lambda _, x, y: BELL(x, y) / len(x))
    },
    "leaves_points_unchanged": {"changed its arguments": wrong(Bell, matrix=scribble)},
    "symmetric": {"is not K": wrong(Bell, matrix=lambda _, x, y: BELL(x, y) + x[:, :1])},
    "positive_definite": {"eigenvalue -": wrong(Bell, matrix=lambda _, x, y: cdist(x, y))},
    "diagonal": {"diagonal is not": wrong(Bell, diagonal=lambda _, x: np.full(len(x), 2))},
    "gradient_sums": {"are not the gradient's": wrong(Bell, gradient_sums=lambda _, x, y, w: x)},
    "gradient": {"gradient is not": wrong(Bell, gradient=lambda _, x, y: -Bell().gradient(x, y))},
    "stationary": {"a shift changes": wrong(Motion, stationary=True)},
    "series_converge": {
        "Mercer terms are not": wrong(Motion, mercer=sines(2)),
        "terms of series are not": wrong(Bell, series=lambda _, x, n: np.ones((len(x), n))),
    },
    "series_lack_no_term": {"mercer is missing": wrong(Motion, mercer=sines(without=13))},
    "expansion_converges": {"expansion are not": wrong(Motion, expansion=sines(2))},
    "reading_variance": {
        "0 or more": wrong(Bell, reading_variance=lambda _, x: x[:, 0] - 0.5),
        "for each point": wrong(Bell, reading_variance=gives(0.1)),
        "other sites": wrong(Bell, reading_variance=lambda _, x: x[:, 0] / len(x)),
    },
    "trend": {
        "found shape": wrong(Bell, trend=lambda _, x: x[:, 0]),
        "other sites": wrong(Bell, trend=lambda _, x: x - x.mean(0)),
    },
    "receives_its_variables": {
        "no with_covariates": wrong(Bell, variables=gives(["depth"])),
        "list of names": wrong(Bell, variables=gives("depth")),
        "must return a Kernel": wrong(Bell, with_covariates=gives(None)),
    },
    "kernel_mean": {
        "not the means of K": wrong(Bell, kernel_mean=gaussian_mean(values=lambda x: x[:, 0])),
        "total is not": wrong(Bell, kernel_mean=gaussian_mean(total=0.5)),
        "gradient is not": wrong(Bell, kernel_mean=gaussian_mean(gradient=lambda x: x)),
    },
    "product_with": {"not the product": wrong(Bell, product_with=gives(Bell(0.5**0.5)))},
    "refuses_points_one_by_one": {
        "an InputError": wrong(Bell, check=lambda _, points: math.sqrt(points.min())),
    },
    "on_globe": {
        "must return a Kernel": wrong(Bell, on_globe=gives(None)),
        "eigenvalue -": wrong(Bell, on_globe=gives(wrong(Bell, matrix=lambda _, *xy: cdist(*xy)))),
    },
    "shapes_are_parameters": {"does not take": wrong(Bell, shapes=("nu",))},
    "arguments_rebuild_it": {
        "another kernel": wrong(Bell, 2.0, constructor_arguments=gives({})),
        "refuses": wrong(Bell, constructor_arguments=gives({"scale": 1})),
    },
    "parts_are_passed_on": {
        "a row for each": wrong(Alias, [Bell()], seen_by=lambda _, index, x: x[:, 0]),
        "leaves out": wrong(Alias, [Bell()], written=gives("alias")),
    },
    "is_its_own_random_part": {
        "the framework's": wrong(Bell, random_part=Bell(2)),
        "define only trend": wrong(Bell, trend_log_volume=1.0),
    },
}
MODELS = {
    "rows_are_one_block_a_site": {"rows has shape": wrong(Plane, rows=lambda _, x: x.T)},
    "rows_depend_on_their_site_alone": {"other sites": wrong(Plane, rows=lambda _, x: x / len(x))},
    "prior_and_noise_are_covariances": {
        "not positive definite": wrong(Plane, prior=gives(-np.eye(3))),
        "noise": wrong(Plane, noise=gives(-1.0)),
    },
    "prior_trace_is_that_of_the_prior": {
        "not the prior's trace": wrong(
            Plane, prior=gives(aslinearoperator(np.eye(3))), prior_trace=gives(2.0)
        )
    },
    "a_few_sites_can_be_prepared_alone": {"needs sites": wrong(Plane, expensive_rows=True)},
    "each_site_has_a_name_of_its_own": {
        "the same name": wrong(Gauges, site_names=gives(list("abca"))),
        "3 names": wrong(Gauges, site_names=gives(list("abc"))),
        "need sites": wrong(Plane, site_names=gives(list("abc"))),
    },
    "preparing_keeps_the_model": {"changed the readings": wrong(Plane, on=gives(Plane(2)))},
    "sites_are_described_row_for_row": {
        "sites": wrong(Gauges, sites=gives(np.array([[0], [np.nan]]))),
        "axes must": wrong(Gauges, axes=("x", "y")),
        "domain must": wrong(Gauges, domain=gives(kit.Sites(np.eye(3)))),
        "usable must": wrong(Gauges, usable=gives(np.arange(4))),
        "need sites": wrong(Plane, usable=gives(np.ones(4, bool))),
    },
    "rows_exist_between_the_sites": {"no rows there": wrong(Gauges, anywhere=True)},
    "basis_fits_the_rows": {"3 columns": wrong(Plane, basis=gives(np.ones((3, 7))))},
    "noise_and_offset_depend_on_their_site_alone": {
        "of noise change": wrong(Plane, noise=lambda _, x: np.arange(1, len(x) + 1)),
        "of offset change": wrong(Plane, offset=lambda _, x: x[:, 0] - x.mean()),
    },
    "output_fits_the_unknowns": {
        "output must": wrong(Plane, output=gives((np.ones((3, 5)), np.zeros(5))))
    },
    "for_factors_makes_a_copy": {"an earlier copy": wrong(Plane, for_factors=in_place)},
    "variables_and_terms_are_named": {
        "3 distinct names": wrong(Plane, term_names=gives(["x1", "x2"])),
        "must be a list": wrong(Plane, variables=gives("x1")),
    },
    "effects_share_out_the_unknowns": {
        "each of the 3 columns once": wrong(Plane, effects=gives([kit.Effect("1", (0, 1))])),
        "domain lacks": wrong(Plane, effects=gives([kit.Effect("a", (0, 1, 2), (5,))])),
    },
    "uncertain_rows_match_at_the_middle": {
        "rows are not the model's own": wrong(
            Plane,
            uncertain_parameters=gives(
                kit.Uncertain(("k",), np.eye(1, 2, 1), lambda x, _: (np.ones((1, len(x), 3)), 1.0))
            ),
        ),
    },
    "placing_keeps_the_sites": {
        "changed the sites": wrong(Gauges, placed=gives(wrong(Gauges, sites=gives(np.eye(4))))),
        "never called": wrong(Plane, placed=lambda self, places: self),
    },
    "powers_bound_the_rows": {
        "higher degree": wrong(Plane, rows=lambda _, x: x * x[:, :1], powers=gives(np.eye(2))),
        "noise varies": wrong(Plane, noise=lambda _, x: 1 + x[:, 0], powers=gives(np.eye(2))),
        "for each axis": wrong(Plane, powers=gives(np.eye(3))),
    },
    "picture": {"picture must": wrong(Plane, picture=lambda _, x: (np.ones((3, 2)), x))},
    "details_are_numbers": {
        "no number": wrong(Plane, details=gives({"mesh": "fine"})),
        "spread": wrong(Plane, details_at=lambda _, x: {"spread": x.std(0)}),
    },
    "arguments_rebuild_it": {"another model": wrong(Plane, 2.0, constructor_arguments=gives({}))},
}
CULPRITS = {"kernel": KERNELS, "model": MODELS}


def one_check(kind, plugin, name, **request):
    return next(check for check in testing.checks(kind, plugin, **request) if check.name == name)


@pytest.mark.parametrize(
    ("kind", "name"),
    [(kind, check.name) for kind in CULPRITS for check in testing.checks(kind, None)],
)
def test_each_check_catches_its_culprits(kind, name):
    for words, culprit in CULPRITS[kind][name].items():
        with pytest.raises(AssertionError, match=f"{name}: .*{words}"):
            one_check(kind, culprit, name)()


@pytest.mark.parametrize("interface", [ps.Kernel, ps.Model])
def test_every_hook_is_wrong_in_some_culprit(interface):
    culprits = CULPRITS[interface.__name__.lower()].values()
    broken = {name for each in culprits for one in each.values() for name in vars(type(one))}
    hooks = {name for name in dir(interface) if not name.startswith("_")}
    assert hooks - broken == {"capabilities", "requires"}


@pytest.mark.parametrize(
    ("kind", "plugin", "tried"), [("kernel", Bell(), 5), ("model", Plane(), 3)]
)
def test_a_hook_that_is_left_out_is_skipped(kind, plugin, tried):
    skipped = []
    testing.check(kind, plugin, on_skip=skipped.append)
    assert len(testing.checks(kind, plugin)) - len(skipped) == tried


def test_a_kernel_that_reads_columns_is_tried_on_a_table():
    kernel, skipped = "matern + noise('error') + trend('1 + error')", []
    table = np.array(
        [(x, 1 + x**2) for x in np.linspace(0, 1, 50)], dtype=[("x", float), ("error", float)]
    )
    one_check("kernel", kernel, "trend")(on_skip=skipped.append)
    assert "give such a table" in skipped.pop()
    testing.check("kernel", kernel, domain=table, columns="x", on_skip=skipped.append)
    assert not [line for line in skipped if line.startswith(("trend", "reading_variance"))]


def test_powers_count_on_a_factors_own_scale():
    domain = "factors(dose={'range': [0.1, 10], 'log': True}, oil=['A', 'B'])"
    check = one_check("model", "formula('dose*oil')", "powers_bound_the_rows", domain=domain)
    check(on_skip=pytest.fail)
