"""Checks of models."""

from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from pointsmith import _checks
from pointsmith._caveats import collecting
from pointsmith._errors import InputError, brief
from pointsmith._inference.implicit_prior import FEW_UNKNOWNS, ImplicitPrior
from pointsmith._inference.information import Information
from pointsmith._interfaces.domain import Domain
from pointsmith._interfaces.model import Model
from pointsmith._numerics.operators import MOST_MISMATCH, is_implicit
from pointsmith._numerics.sampling import sample_rows
from pointsmith._problem.sites import Sites
from pointsmith._request.inputs.models import on_factors, takes_factors
from pointsmith._request.inputs.places import read_domain, space_of
from pointsmith._request.lists.names import site_names
from pointsmith._request.lists.tables import regression_on
from pointsmith._space.factors import Factor, FactorSpace
from pointsmith._types import Array, Points
from pointsmith.testing._plugin import ROUNDING, expect_pointwise, need_own, overrides, rebuilt
from pointsmith.testing._tools import (
    PLANAR,
    SQUARE,
    NothingToTry,
    Request,
    expect,
    expect_close,
    given,
    need,
    scattered,
)

# Enough sites to tell a model's unknowns apart, and few enough to be quick.
_DOMAIN_SITES = 300
_MOST_OWN_SITES = 5000

# The relative errors allowed.
_BASIS_ERROR = 1e-7  # preparing may change the basis, which costs digits
_DIFFERENCE_ERROR = 1e-2  # rows may come from differences of a solver's results


def _domain(model: Model, request: Request) -> Domain:
    """The request's domain. For a regression, a table's columns are its factors."""
    stated = replace(PLANAR, columns=request.get("columns"))
    with regression_on((model.variables() or []) if takes_factors(model) else None):
        return read_domain(request.get("domain", SQUARE), stated)


def _with_sites(model: Model, request: Request) -> tuple[Model, Points]:
    """The model as a job would use it, and points that it takes."""
    own = model.sites()
    if own is not None:
        if overrides(model, Model, "placed"):
            source = request.get("domain", model.domain())
            model = model.placed(
                lambda: own if source is None else read_domain(source, PLANAR).candidates(0)
            )
        return model, own[sample_rows(len(own), _MOST_OWN_SITES)]
    domain = _domain(model, request)
    sites = domain.metric.restore(scattered(domain, _DOMAIN_SITES))
    return on_factors(model, domain, sites, domain.metric.restore), sites


def _factors(model: Model, request: Request) -> tuple[Factor, ...]:
    """The axes of the request's domain."""
    domain = _domain(model, request)
    space = space_of(domain)
    if isinstance(space, FactorSpace):
        return space.factors
    return tuple(map(Factor, space.names, *space.restore(domain.bounds.T)))


def _unknowns(model: Model, sites: Points) -> int:
    return int(_forward(model, sites[:1]).shape[-1])


def _forward(model: Model, sites: Points) -> Array:
    """The map from the unknowns to the readings, whatever basis the rows are in."""
    basis = model.basis()
    rows = np.asarray(model.rows(sites))
    if basis is None:
        return rows
    return np.asarray(rows.reshape(-1, rows.shape[-1]) @ basis.T).reshape(*rows.shape[:-1], -1)


def check_rows_are_one_block_a_site(model: Model, request: Request) -> None:
    model, sites = _with_sites(model, request)
    rows = np.asarray(model.rows(sites))
    expect(
        rows.ndim in (2, 3) and len(rows) == len(sites),
        f"rows has shape {rows.shape} for {len(sites)} sites",
    )
    expect(np.isfinite(rows).all(), "rows holds NaN or infinity")


def check_rows_depend_on_their_site_alone(model: Model, request: Request) -> None:
    model, sites = _with_sites(model, request)
    expect_pointwise("rows", model.rows, sites)


def check_prior_and_noise_are_covariances(model: Model, request: Request) -> None:
    model, sites = _with_sites(model, request)
    Information(model, np.asarray, sites).rows(sites[:3])


def check_prior_trace_is_that_of_the_prior(model: Model, request: Request) -> None:
    need_own(model, Model, "prior_trace")
    model, sites = _with_sites(model, request)
    stated, prior = given(model.prior_trace(), "prior_trace gives None"), model.prior()
    need(is_implicit(prior), "its prior is no operator")
    unknowns = _unknowns(model, sites)
    found = ImplicitPrior(prior, unknowns, 1).variances(FEW_UNKNOWNS)
    variances = given(found, "it has too many unknowns to try each")
    wanted = variances if np.ndim(stated) else variances.sum()
    expect_close(stated, wanted, MOST_MISMATCH, "prior_trace is not the prior's trace")


def check_a_few_sites_can_be_prepared_alone(model: Model, request: Request) -> None:
    need(model.expensive_rows is True, "it does not set expensive_rows")
    expect(model.sites() is not None, "expensive_rows needs sites")
    model, sites = _with_sites(model, request)
    few = sites[-2:]
    found, wanted = _forward(model.on(few), few), _forward(model.on(sites), few)
    expect_close(found, wanted, _BASIS_ERROR, "on() changes the readings of a few sites")


def check_each_site_has_a_name_of_its_own(model: Model, request: Request) -> None:
    need_own(model, Model, "site_names")
    names, sites = site_names(model), model.sites()  # which refuses a list of another length
    expect(sites is not None, "names need sites")
    need(names, "site_names gives None")
    expect(len(set(names or ())) == len(names or ()), "two sites have the same name")


def check_preparing_keeps_the_model(model: Model, request: Request) -> None:
    model, sites = _with_sites(model, request)
    need_own(model, Model, "on")
    found, wanted = _forward(model.on(sites), sites[:5]), _forward(model, sites[:5])
    expect_close(found, wanted, _BASIS_ERROR, "on() changed the readings")


def check_sites_are_described_row_for_row(model: Model, request: Request) -> None:
    sites, domain, usable = model.sites(), model.domain(), model.usable()
    if sites is None:
        expect(domain is None and usable is None, "domain and usable need sites")
        raise NothingToTry("it has no sites")
    count, dim = _checks.points("sites", sites).shape
    expect(len(model.axes) in (0, dim), f"axes must name each of the sites' {dim} coordinates")
    if domain is not None:
        places = read_domain(domain, PLANAR)
        is_aligned = isinstance(places, Sites) and places.source_size == count
        expect(is_aligned, f"domain must have a row for each of the {count} sites")
    if usable is not None:
        is_mask = np.shape(usable) == (count,) and np.asarray(usable).dtype == bool
        expect(is_mask, f"usable must be true or false for each of the {count} sites")


def check_rows_exist_between_the_sites(model: Model, request: Request) -> None:
    need(model.anywhere, "it does not set anywhere")
    model, sites = _with_sites(model, request)
    between = (sites[:-1] + sites[1:]) / 2
    expect(np.isfinite(model.rows(between)).all(), "it sets anywhere, but has no rows there")


def check_basis_fits_the_rows(model: Model, request: Request) -> None:
    model, sites = _with_sites(model, request)
    basis = given(model.basis(), "it has no basis")
    columns = np.shape(model.rows(sites[:1]))[-1]
    expect(np.shape(basis)[1:] == (columns,), f"basis must have {columns} columns, as rows does")


def check_noise_and_offset_depend_on_their_site_alone(model: Model, request: Request) -> None:
    model, sites = _with_sites(model, request)
    methods = {"noise": model.noise, "offset": model.offset}
    # One value for all sites keeps its shape when there are fewer of them.
    varying = [
        name for name, of in methods.items() if np.shape(of(sites)) != np.shape(of(sites[:1]))
    ]
    need(varying, "its noise and its offset are the same everywhere")
    for name in varying:
        expect_pointwise(name, methods[name], sites)


def check_output_fits_the_unknowns(model: Model, request: Request) -> None:
    model, sites = _with_sites(model, request)
    output = given(model.output(), "it has no output")
    found, unknowns = [np.shape(part) for part in output], _unknowns(model, sites)
    wanted = [(len(output[1]), unknowns), (len(output[1]),)]
    expect(found == wanted, f"output must have the shapes {wanted}, found {found}")


def check_for_factors_makes_a_copy(model: Model, request: Request) -> None:
    need(takes_factors(model), "it defines no for_factors")
    ready, sites = _with_sites(model, request)
    before = ready.rows(sites)
    wider = [
        Factor(f.name, f.low, f.high + 1) if not f.labels else f for f in _factors(model, request)
    ]
    with suppress(InputError):  # it may insist on its ranges
        model.for_factors(wider, sites, True)
    expect_close(ready.rows(sites), before, ROUNDING, "for_factors changed an earlier copy")


def check_variables_and_terms_are_named(model: Model, request: Request) -> None:
    need_own(model, Model, "variables", "term_names")
    variables = model.variables()
    expect(not isinstance(variables, str), f"variables must be a list, found {brief(variables)}")
    model, sites = _with_sites(model, request)
    names, count = model.term_names(), _unknowns(model, sites)
    need(variables or names is not None, "it names no variables and no terms")
    is_named = names is None or len(set(names)) == len(names) == count
    expect(is_named, f"term_names must give {count} distinct names, found {brief(names)}")


def check_effects_share_out_the_unknowns(model: Model, request: Request) -> None:
    need_own(model, Model, "effects")
    model, sites = _with_sites(model, request)
    effects, count = given(model.effects(), "effects gives None"), _unknowns(model, sites)
    columns = sorted(column for effect in effects for column in effect.columns)
    expect(columns == list(range(count)), f"effects must hold each of the {count} columns once")
    expect(len({effect.name for effect in effects}) == len(effects), "two effects share a name")
    axes = {axis for effect in effects for axis in effect.axes}
    expect(axes <= set(range(sites.shape[1])), "an effect has an axis that the domain lacks")


def check_uncertain_rows_match_at_the_middle(model: Model, request: Request) -> None:
    need_own(model, Model, "uncertain_parameters")
    model, sites = _with_sites(model, request)
    uncertain = given(model.uncertain_parameters(), "its parameters have no ranges")
    expect(model.basis() is None, "a model with ranges must have no basis")
    middle, sites = uncertain.ends.mean(1)[None], sites[:5]
    rows, noise = uncertain.at(sites, middle)
    message = "at the middle of the ranges, the {} not the model's own"
    expect_close(rows, model.rows(sites)[None], _DIFFERENCE_ERROR, message.format("rows are"))
    ratios = np.divide(noise, model.noise(sites))
    expect_close(ratios, np.ones_like(ratios), _DIFFERENCE_ERROR, message.format("noise is"))
    if uncertain.along is not None:
        direction = np.random.default_rng(0).normal(size=(1, 1, rows.shape[2]))
        products = uncertain.along(sites[None], middle, direction)[0][:, 0]
        wanted = rows @ direction[0, 0]
        expect_close(products, wanted, _DIFFERENCE_ERROR, "along is not the rows times a direction")


def check_placing_keeps_the_sites(model: Model, request: Request) -> None:
    need_own(model, Model, "placed")
    expect((sites := model.sites()) is not None, "placed is never called without sites")
    expect_close(_with_sites(model, request)[0].sites(), sites, 0, "placed changed the sites")


def check_powers_bound_the_rows(model: Model, request: Request) -> None:
    """The rows must be sums of the monomials that `powers` allows, along its finite axes."""
    need_own(model, Model, "powers")
    model, sites = _with_sites(model, request)
    powers = given(model.powers(sites.shape[1]), "powers gives None")
    expect(np.shape(powers)[1:] == sites.shape[1:], "powers must have a column for each axis")
    expect_close(model.noise(sites[:1]), model.noise(sites[-1:]), ROUNDING, "the noise varies")
    finite = np.isfinite(powers).all(0)
    sites = np.where(finite, sites, sites[0])
    degrees = np.where(finite, powers, 0).astype(int)
    allowed = {lower for term in degrees for lower in np.ndindex(*(term + 1))}
    need(len(allowed) < len(sites), "it has too many terms to be told from any other function")
    unit = sites
    if model.sites() is None:
        unit = np.column_stack(
            [f.to_unit(x) for f, x in zip(_factors(model, request), sites.T, strict=True)]
        )
    coded = 2 * (unit - unit.min(0)) / np.maximum(np.ptp(unit, axis=0), np.finfo(float).tiny) - 1
    terms = np.column_stack([np.cos(np.arccos(coded) * term).prod(1) for term in allowed])
    rows = np.reshape(model.rows(sites), (len(sites), -1))
    fitted = terms @ np.linalg.lstsq(terms, rows, rcond=None)[0]
    expect_close(fitted, rows, _BASIS_ERROR, "the rows have terms of higher degree than powers")


def check_picture(model: Model, request: Request) -> None:
    model, sites = _with_sites(model, request)
    picture = given(model.picture(sites), "it has no picture")
    found = [np.shape(part) for part in picture]
    wanted = [(_unknowns(model, sites), 2), (len(sites), 2, 2)]
    expect(found == wanted, f"picture must have the shapes {wanted}, found {found}")


def check_details_are_numbers(model: Model, request: Request) -> None:
    need_own(model, Model, "details", "details_at")
    model, sites = _with_sites(model, request)
    with collecting():  # a caveat about these few sensors is no fault
        figures = {**model.details(), **model.details_at(sites[:5])}
    need(figures, "it gives no details")
    for name, value in figures.items():
        expect(isinstance(value, Real), f'the detail "{name}" is no number, but {brief(value)}')


def check_arguments_rebuild_it(model: Model, request: Request) -> None:
    again, (model, sites) = _with_sites(rebuilt(model), request)[0], _with_sites(model, request)
    message = "constructor_arguments build another model"
    expect_close(_forward(again, sites[:5]), _forward(model, sites[:5]), ROUNDING, message)
    expect_close(again.noise(sites), model.noise(sites), ROUNDING, message)
    priors: list[Any] = [again.prior(), model.prior()]
    if all(map(is_implicit, priors)):
        probe = np.random.default_rng(0).random((_unknowns(model, sites), 1))
        priors = [prior @ probe for prior in priors]
    expect(np.array_equal(np.asarray(priors[0]), np.asarray(priors[1])), message)
