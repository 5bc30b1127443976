"""A finite set of sites."""

from collections.abc import Sequence

from pointsmith import InputError, kit


class PointTable(kit.Sites):
    """The rows of a table, of a GIS file's points or cells, or of an array.

    With missing='drop', rows that lack a coordinate are skipped. `layer` names one of a file's
    layers. `columns`, `encoding`, `delimiter`, `decimal` and `sheet` settle what the file at `path`
    leaves ambiguous.
    """

    def __init__(
        self,
        path: object,
        columns: str | Sequence[str | int] | None = None,
        encoding: str | None = None,
        delimiter: str | None = None,
        decimal: str | None = None,
        sheet: str | None = None,
        missing: str = "error",
        layer: str | None = None,
    ) -> None:
        if decimal is not None:
            kit.one_of("decimal", decimal, (".", ","))
        if delimiter is not None and (not isinstance(delimiter, str) or len(delimiter) != 1):
            raise InputError(f"delimiter: expected one character, found {delimiter!r}.")
        options = {"encoding": encoding, "delimiter": delimiter, "decimal": decimal, "sheet": sheet}
        kit.one_of("missing", missing, ("error", "drop"))
        if missing == "drop":
            options["missing"] = missing
        if layer is not None:
            options["layer"] = layer
        sites = kit.read_sites(path, columns, **options)
        super().__init__(sites.coordinates, sites.table, sites.columns)
