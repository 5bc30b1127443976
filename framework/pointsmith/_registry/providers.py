"""Which package was behind each name of a request, so that its result keeps those plugins."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress

from pointsmith._errors import PointsmithError
from pointsmith._interfaces.algebra import Composite
from pointsmith._interfaces.plugin import Plugin
from pointsmith._registry.blocking import Providers
from pointsmith._registry.create import entry_of, spec_of
from pointsmith._registry.registry import PLURALS, Entry, registry
from pointsmith._registry.specs import NAME, looks_like_spec
from pointsmith._registry.sums import is_compound

#: The keywords that take plugins, with their kinds.
_KINDS = {kind: kind for kind in PLURALS} | {"targets": "domain", "exclude": "domain"}
#: A word that could name a plugin: no parameter's name, and no part of a path or a number.
_WORD = re.compile(rf"""(?<![\w./\\-]){NAME.pattern}(?=\s*(?:[(),+*'"\]}}]|$))""")


def entries_in(request: Mapping[str, object]) -> list[Entry]:
    """The plugins that a request holds or names, in expressions and in parameters too.

    Only a plugin knows which of its parameters are specs, so any word that names one counts.
    """
    found = [entry for key, kind in _KINDS.items() for entry in _entries(kind, request.get(key))]
    return list(dict.fromkeys(found))


def _entries(kind: str, value: object) -> Iterator[Entry]:
    if isinstance(value, Composite):
        yield from filter(None, [entry_of(kind, value)])
        value = value.parts
    if isinstance(value, list | tuple):
        for item in value:
            if isinstance(item, str | Plugin):
                yield from _entries(kind, item)
    elif isinstance(value, Plugin) and (entry := entry_of(kind, value)):
        yield entry
        yield from _named(kind, (spec_of(kind, value) or "").removeprefix(entry.name))
    elif isinstance(value, str) and (kind != "domain" or looks_like_spec(value)):
        yield from _named(kind, value)


def _named(kind: str, spec: str) -> Iterator[Entry]:
    for word in dict.fromkeys(_WORD.findall(spec)):
        kinds = {entry.kind for entry in registry().entries if entry.name == word}
        for own in [kind] if kind in kinds else sorted(kinds):
            with suppress(PointsmithError):  # it is blocked or ambiguous, and so was not used
                yield registry().find(own, word)


def presumed(
    request: Mapping[str, object], listed: Collection[str], unsaved: Collection[str]
) -> Providers:
    """What can be told from a design that only lists packages, as formats 1 and 2 do.

    They list each package that claimed the name of a plain spec or of an unsaved plugin, and
    none for the parts of an expression.
    """
    claims: defaultdict[tuple[str, str], set[str]] = defaultdict(set)
    for entry in registry().entries:
        if not (entry.is_fallback and entry.package == "pointsmith"):  # these came later
            claims[entry.kind, entry.name].add(entry.package)
    absent = " or ".join(sorted(set(listed).difference(*claims.values())))
    plain = {
        (kind, spec.partition("(")[0].strip())
        for kind in PLURALS
        if isinstance(spec := request.get(kind), str)
        if looks_like_spec(spec) and not is_compound(spec)
    }
    owners = {key: claims[key].intersection(listed) for key in plain}
    if absent and all(owners.values()) and not PLURALS.keys() & set(unsaved):
        # Nothing else explains the absent package, so it claimed a name that another has here.
        unsure = f"{absent} (or with another of its plugins: the file does not say which)"
        return dict.fromkeys(plain, unsure)
    found = {key: min(own) if own else absent for key, own in owners.items() if len(own) < 2}
    for entry in entries_in(request):
        if not claims[entry.kind, entry.name]:
            found[entry.kind, entry.name] = absent or "a package that the file does not name"
    return found
