"""Checks of models."""

import numpy as np

from pointsmith._inference.information import Information
from pointsmith._interfaces.model import Model
from pointsmith._numerics.sampling import sample_rows
from pointsmith._request.inputs.models import on_factors
from pointsmith._request.inputs.places import read_domain
from pointsmith._request.lists.names import site_names
from pointsmith._types import Array, Points
from pointsmith.testing._tools import PLANAR, SQUARE, Request, expect, expect_close, scattered

# Enough sites to tell a model's unknowns apart, and few enough to be quick.
_DOMAIN_SITES = 300
_MOST_OWN_SITES = 5000

# The relative errors allowed.
_ROUNDING = 1e-9
_BASIS_ERROR = 1e-7  # preparing may change the basis, which costs digits


def _with_sites(model: Model, request: Request) -> tuple[Model, Points]:
    """The model as a job would use it, and points that it takes."""
    own = model.sites()
    if own is not None:
        return model, own[sample_rows(len(own), _MOST_OWN_SITES)]
    domain = read_domain(request.get("domain", SQUARE), PLANAR)
    sites = domain.metric.restore(scattered(domain, _DOMAIN_SITES))
    return on_factors(model, domain, sites, domain.metric.restore), sites


def _forward(model: Model, sites: Points) -> Array:
    """The map from the unknowns to the readings, whatever basis the rows are in."""
    basis = model.basis()
    return model.rows(sites) if basis is None else model.rows(sites) @ basis.T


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
    expect_close(
        model.rows(sites[::-2]),
        model.rows(sites)[::-2],
        _ROUNDING,
        "rows change with the other sites",
    )


def check_prior_and_noise_are_covariances(model: Model, request: Request) -> None:
    model, sites = _with_sites(model, request)
    Information(model, np.asarray, sites).rows(sites[:3])


def check_each_site_has_a_name_of_its_own(model: Model, request: Request) -> None:
    names, sites = site_names(model), model.sites()  # which refuses a list of another length
    expect(sites is not None or "site_names" not in model.capabilities(), "names need sites")
    expect(len(set(names or ())) == len(names or ()), "two sites have the same name")


def check_preparing_keeps_the_model(model: Model, request: Request) -> None:
    model, sites = _with_sites(model, request)
    expect_close(
        _forward(model.on(sites), sites[:5]),
        _forward(model, sites[:5]),
        _BASIS_ERROR,
        "on() changed the readings",
    )
