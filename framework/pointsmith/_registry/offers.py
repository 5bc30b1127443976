"""What a module of hooks offers, and the slips that would make an offer vanish."""

import inspect
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import pluggy

from pointsmith._errors import brief, suggestion
from pointsmith._registry import hooks
from pointsmith._registry.specs import NAME

_PREFIX = "pointsmith_"
#: The hooks, without the prefix that they share.
_TOPICS = [name.removeprefix(_PREFIX) for name in vars(hooks) if name.startswith(_PREFIX)]
_EXPECTED = (
    "Name a subclass of Kernel, Domain, Model, Criterion, Solver or Selector, or a module of "
    "functions marked with @pointsmith.hookimpl."
)


@dataclass
class Offers:
    """The answers of one entry point's hooks."""

    #: By topic, such as "kernels" or "presets".
    answers: dict[str, dict[str, Any]] = field(default_factory=dict)
    #: Sentences that say what was left out, and why.
    faults: list[str] = field(default_factory=list)


def read_offers(provider: object) -> Offers:
    """Call each hook. A fault in one does not lose the answers of the others."""
    manager = pluggy.PluginManager("pointsmith")
    manager.add_hookspecs(hooks)
    manager.register(provider)
    offers = Offers(faults=[*_misspelt(manager), *_unmarked(provider, manager)])
    for topic in _TOPICS:
        hook = getattr(manager.hook, _PREFIX + topic)
        if not hook.get_hookimpls():
            continue
        offers.answers[topic] = {}
        try:
            for answer in hook():
                offers.answers[topic] |= _checked(topic, answer, offers.faults)
        except (Exception, SystemExit) as error:
            offers.faults.append(f"Its hook {hook.name} raised {error!r}.")
    return offers


def offers_nothing(target: str, provider: object) -> str:
    """The fault of an entry point that names neither a plugin's class nor any hooks."""
    if inspect.ismodule(provider):
        found = "a module with no hooks"
    elif inspect.isclass(provider):
        found = "a class of no plugin's kind"
    elif inspect.isroutine(provider):
        found = "a function"
    else:
        found = f"an instance of {type(provider).__name__}"
    return f"Its entry point {target} is {found}, and offers nothing. {_EXPECTED}"


def _nearest_hook(name: str) -> str:
    """A suggestion. The prefix is set aside, since it would make every hook seem close."""
    return suggestion(name.rpartition("_")[2], _TOPICS).replace('"', f'"{_PREFIX}', 1)


def _misspelt(manager: pluggy.PluginManager) -> Iterator[str]:
    """Marked functions that are no hook. One may be declared optional, for another release."""
    for name, hook in vars(manager.hook).items():
        if not hook.has_spec() and not all(one.optionalhook for one in hook.get_hookimpls()):
            known = f" The hooks are {', '.join(_PREFIX + topic for topic in _TOPICS)}."
            yield f"No hook is named {brief(name)}.{_nearest_hook(name) or known}"


def _unmarked(provider: object, manager: pluggy.PluginManager) -> Iterator[str]:
    """Things that are named like a hook, but that will never be called."""
    for name in dir(provider):
        if not name.startswith(_PREFIX) or inspect.ismodule(getattr(provider, name)):
            continue
        if manager.parse_hookimpl_opts(provider, name) is not None:
            continue
        fault = f"{name} is not a function marked with @pointsmith.hookimpl."
        if name.removeprefix(_PREFIX) in _TOPICS:
            yield fault
        elif hint := _nearest_hook(name):
            yield f"{fault} No hook has that name either.{hint}"


def _checked(topic: str, answer: object, faults: list[str]) -> dict[str, Any]:
    """The usable part of a hook's answer. What is wrong with the rest is added to `faults`."""
    who = f"Its hook {_PREFIX}{topic}"
    if not isinstance(answer, Mapping):
        faults.append(f"{who} must return a mapping with names as its keys, found {brief(answer)}.")
        return {}
    usable = {}
    for name, value in answer.items():
        if not isinstance(name, str) or not NAME.fullmatch(name):
            faults.append(f'{who} must have names such as "my-name" as keys, found {brief(name)}.')
        elif expected := _expected_instead(topic, value):
            faults.append(f'{who} must give {expected} for "{name}", found {brief(value)}.')
        else:
            usable[name] = value
    return usable


def _expected_instead(topic: str, value: object) -> str | None:
    """What a value should have been, or None if it has the right form."""
    if topic == "defaults":
        return None
    if topic == "fallbacks":
        fits = isinstance(value, Collection) and all(isinstance(name, str) for name in value)
        return None if fits and not isinstance(value, str) else "a list of names"
    if topic == "presets":
        fits = isinstance(value, Mapping) and all(isinstance(key, str) for key in value)
        return None if fits else "a mapping of settings"
    return None if isinstance(value, type | str) else 'a class or "module:Class"'
