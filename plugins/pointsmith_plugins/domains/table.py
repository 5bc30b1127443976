"""A finite set of sites."""

from collections.abc import Sequence

from pointsmith import InputError, kit


class PointTable(kit.Sites):
    """The rows of a table, of GeoJSON points or of an array.

    The other parameters settle what a file leaves ambiguous.
    """

    def __init__(
        self,
        path: object,
        columns: str | Sequence[str | int] | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
    ) -> None:
        if decimal is not None:
            kit.one_of("decimal", decimal, (".", ","))
        if delimiter is not None and (not isinstance(delimiter, str) or len(delimiter) != 1):
            raise InputError(f"delimiter: expected one character, found {delimiter!r}.")
        options = {"encoding": encoding, "delimiter": delimiter, "decimal": decimal, "sheet": sheet}
        sites = kit.read_sites(path, columns, **options)
        super().__init__(sites.coordinates, sites.table, sites.columns)
