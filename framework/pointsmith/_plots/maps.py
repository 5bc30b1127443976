"""One panel of a map. Each set is drawn as what it is: a region, lines, a raster or sites."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap

from pointsmith._interfaces.domain import Domain, is_lines
from pointsmith._interfaces.embedded import EmbeddedDomain
from pointsmith._interfaces.scaled import Scaled
from pointsmith._numerics.sampling import sample_rows
from pointsmith._plots import layers
from pointsmith._plots.grids import grid_of
from pointsmith._plots.layers import EXCLUDED, FIELD, SITE
from pointsmith._plots.scene import MOST_SITES, Scene
from pointsmith._problem.sites import Sites
from pointsmith._request.geography.globe import Globe, cut_edges
from pointsmith._types import Array, Indices, Points, Vector

#: A domain that holds fewer of the grid's cells is too thin to show a field.
_LEAST_CELLS = 100
#: Lines are cut into about this many pieces, each of one colour.
_PIECES = 3000
#: In points: the width of a line that shows the field, and of the dark casing around it.
_LINE_WIDTH, _CASING_WIDTH = 2.2, 3.2
#: Sites that are drawn over targets would hide them if there were more.
_MOST_SITES_ON_TOP = 3000
_DOMAIN = "#555555"

#: The field at some rows of a set of sites.
_Values = Callable[[Indices], layers.Field]


@dataclass(frozen=True)
class MapPanel:
    """Axes, and the way onto them."""

    axes: Axes
    scene: Scene
    flatten: layers.Flatten
    #: A unit of y over a unit of x, or None if the map is not to scale.
    aspect: float | None

    def field(self, over: Domain) -> None:
        """The criterion's field and the exclusions, on the domain or on the targets."""
        if isinstance(over, Sites):
            self._sites(over, lambda rows: self.scene.field(over.points[rows]), FIELD)
        elif is_lines(over):
            self._lines(over)
        else:
            self._region(over)
            self._outline(over, colors="black")

    def field_at(self, sites: Sites, rows: Indices, places: Points) -> None:
        """The criterion's field at some rows of the domain, drawn at other places."""
        self._draw(sites, rows, places, lambda some: self.scene.field(sites.points[some]), FIELD)

    def importance(self, targets: Sites, values: Vector) -> None:
        """How much each target counts."""
        self._sites(targets, lambda rows: ("importance", values[rows]), layers.IMPORTANCE)

    def domain_over_targets(self, targets: Domain) -> None:
        """Where points may go, drawn lightly so that the targets show through."""
        scene, domain = self.scene, self.scene.domain
        if not isinstance(domain, Sites) and domain.outline() is not None:
            self._outline(domain, colors=_DOMAIN, label="domain")
            self._excluded(domain)
            return
        backdrop = scene.backdrop
        are_targets = isinstance(targets, Sites) and isinstance(domain, Sites)
        if are_targets and np.array_equal(targets.candidates(0), domain.candidates(0)):
            shown = np.flatnonzero(backdrop.excluded)
        else:
            shown = sample_rows(len(backdrop.excluded), _MOST_SITES_ON_TOP)
        x, y = self.flatten(backdrop.coordinates[shown]).T
        closed = backdrop.excluded[shown]
        self.axes.scatter(x[closed], y[closed], 6, EXCLUDED, linewidths=0, zorder=2)
        if not closed.all():
            dots = self.axes.scatter(x[~closed], y[~closed], 4, _DOMAIN, lw=0, label="domain")
            if isinstance(targets, Sites) and len(targets.points) < len(shown):
                dots.set(zorder=0.5, alpha=0.4)  # the fewer go on top

    def _sites(self, sites: Sites, values: _Values, colours: Colormap) -> None:
        is_own = sites is self.scene.domain
        coordinates = sites.coordinates if is_own else self.scene.space.restore(sites.points)
        self._draw(sites, np.arange(len(coordinates)), coordinates, values, colours)

    def _draw(
        self, sites: Sites, among: Indices, places: Points, values: _Values, colours: Colormap
    ) -> None:
        """The sites `among`, at these places."""
        flat = self.flatten(places)
        grid = grid_of(flat)
        rows = sample_rows(len(flat), MOST_SITES) if grid is None else grid.sites
        found, closed = values(among[rows]), self.scene.places(sites, among[rows]).excluded
        if grid is None:
            layers.sites(self.axes, flat[rows], closed, self.aspect, found, colours)
            noun = "sites" if sites is self.scene.domain else "targets"
            layers.name_dots(self.axes, noun, len(rows), len(flat), found is not None)
            return
        image = grid.image(found[1] if found else np.zeros(len(rows)))
        artist = layers.image(self.axes, grid.x, grid.y, image, colours if found else SITE)
        layers.image(self.axes, grid.x, grid.y, grid.image(np.where(closed, 1.0, np.nan)), EXCLUDED)
        if found:
            layers.colour_bar(self.axes, artist, found[0])

    def _cells(self, region: Domain) -> tuple[Vector, Vector, Points]:
        """A grid over the region: its columns, its rows, and its embedded points row by row."""
        flat = self.flatten(self.scene.places(region).coordinates)
        x, y = np.linspace(flat.min(0), flat.max(0), layers.RASTER).T
        cells = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
        space = self.scene.space
        is_swapped = space.geographic and space.latitude_first
        return x, y, space.embed(cells[:, ::-1] if is_swapped else cells)

    def _region(self, region: Domain) -> None:
        x, y, embedded = self._cells(region)
        inside = region.contains(embedded)
        if inside.sum() <= _LEAST_CELLS:
            return
        layers.raster(self.axes, self.scene, x, y, embedded, inside)
        if region is self.scene.domain:
            self._excluded(region)

    def _lines(self, lines: Domain) -> None:
        pieces = self._pieces(lines)
        flat, field = self._flat(pieces), self.scene.field(pieces.mean(1))
        casing = LineCollection(flat, colors=_DOMAIN, linewidths=_CASING_WIDTH, capstyle="round")
        core = LineCollection(flat, linewidths=_LINE_WIDTH, capstyle="round")
        self.axes.add_collection(casing)
        self.axes.add_collection(core)
        if field:
            core.set(array=field[1], cmap=FIELD)
            layers.colour_bar(self.axes, core, field[0])
        else:
            core.set_color(SITE)
        if lines is self.scene.domain:
            self._excluded(lines)

    def _excluded(self, domain: Domain) -> None:
        exclusions = self.scene.scenario.exclusions
        if not exclusions.regions:
            return
        if is_lines(domain):
            pieces = self._pieces(domain)
            closed = self._flat(pieces[exclusions.covers(pieces.mean(1))])
            grey = LineCollection(closed, colors=EXCLUDED, linewidths=_CASING_WIDTH)
            self.axes.add_collection(grey)
            return
        x, y, embedded = self._cells(domain)
        layers.greyed(self.axes, x, y, exclusions.covers(embedded) & domain.contains(embedded))

    def _pieces(self, lines: Domain) -> Array:
        outline = lines.outline()
        assert outline is not None
        assert outline.edges is not None
        return cut_edges(outline.edges, _PIECES)

    def _flat(self, edges: Array) -> list[Points]:
        """Embedded edges, on the picture."""
        ends = self.scene.space.restore(edges.reshape(-1, edges.shape[2]))
        return list(self.flatten(ends).reshape(-1, 2, 2))

    def _outline(self, domain: Domain, colors: str, label: str | None = None) -> None:
        """The edges and the round boundary, taken from the region as the user gave it."""
        plain = domain.region if isinstance(domain, Globe | Scaled | EmbeddedDomain) else domain
        outline = plain.outline()
        if outline is None:
            return
        is_embedded = plain is domain
        edges: list[Points] = []
        if outline.edges is not None and is_embedded:
            edges = self._flat(outline.edges)
        elif outline.edges is not None:
            edges = list(self.flatten(outline.edges.reshape(-1, 2)).reshape(-1, 2, 2))
        if outline.sphere and len(outline.sphere[0]) == 2:
            middle, radius = outline.sphere
            turn = np.radians(np.arange(361))
            edges.append(middle + radius * np.column_stack([np.cos(turn), np.sin(turn)]))
        self.axes.add_collection(LineCollection(edges, colors=colors, linewidths=0.8, label=label))
