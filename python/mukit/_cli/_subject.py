"""What a command analyses: a system from plain arrays or a MATLAB object, with its blocks."""

from argparse import Namespace
from typing import Any, NamedTuple

from .._base._arrays import is_instance
from .._base._blocks import Structure, as_structure
from .._base._errors import InputError
from .._base._notation import format_blocks, rows_of
from .._files._classes import CONVERSIONS, MODELS, SYSTEMS
from .._files._objects import converted, spread
from .._files._variables import Cells, Object, Variables, key_of, some_of
from .._lti._system import System
from .._uncertain import UncertainModel
from ._problem import BLOCKS, beside, find_blocks, find_system, has_system
from ._selection import holds_several, within

ANY_SYSTEM = (*SYSTEMS, *MODELS, *CONVERSIONS)


class Subject(NamedTuple):
    """`given` are the blocks of the user. For a model they follow its own, and may be None."""

    name: str
    system: Any
    given: Structure | None

    @property
    def blocks(self) -> Any:
        """The argument for an analysis."""
        return self.given.blocks if self.given else None

    @property
    def is_model(self) -> bool:
        """Whether it has uncertainty of its own."""
        return isinstance(self.system, UncertainModel)

    @property
    def is_data(self) -> bool:
        """Whether it is known only at some frequencies."""
        return is_instance(self.system, "control", "FrequencyResponseData")

    def _named_blocks(self) -> dict[str, Any]:
        counts = self.system.occurrences if self.is_model else {}
        elements = self.system.uncertainties if counts else {}
        return {name: elements[name]._element.block(n) for name, n in counts.items() if n}

    def structure(self) -> Structure:
        """All the blocks."""
        return as_structure([*self._named_blocks().values(), *(self.blocks or ())])

    def names(self) -> list[str]:
        """One for each block."""
        own = list(self._named_blocks())
        return own + [f"block {k + 1}" for k in range(len(own), len(self.structure().blocks))]

    def document(self) -> dict[str, Any]:
        """For JSON. mussv has no row for a repeated full block, so that gets a third number."""
        structure = self.structure()
        rows = [
            row + [block.order] * (block.is_full and block.order > 1)
            for row, block in zip(rows_of(structure), structure, strict=True)
        ]
        return {"blocks": rows} | ({"names": self.names()} if self.is_model else {})

    def title(self) -> str:
        """The first line of a table, which says what was read."""
        system = self.system
        time = f"discrete time with dt = {system.dt:g}" if system.dt else "continuous time"
        if self.is_model:
            what = "matrix" if system.dt is None else f"system in {time}"
            counts = [n if k == 1 else f"{n} x{k}" for n, k in system.occurrences.items() if k]
            more = f", and blocks {format_blocks(self.given)}" if self.given else ""
            return f"{self.name}: uncertain {what}, with {', '.join(counts)}{more}"
        if isinstance(system, System):
            return titled(f"system of order {system.states} in {time}", self.structure())
        what = "frequency-response data" if self.is_data else "system"
        return titled(f"{self.name}: {what} in {time}", self.structure())


def titled(what: str, structure: Structure) -> str:
    """With the size and the blocks."""
    p, q = structure.shape
    return f"{what}, {p}x{q}, blocks {format_blocks(structure)}"


def find_object(args: Namespace, variables: Variables, kinds: tuple[str, ...]) -> str | None:
    """The name of the object that is chosen, or of the only one of these kinds that could be."""
    names = within(variables, args.variable)
    objects = {name: value.kind for name in names if isinstance(value := variables[name], Object)}
    if len(names) == 1 and objects:
        return names[0]
    found = [name for name, kind in objects.items() if kind in kinds]
    if not any(_has_blocks(args, variables, name) for name in found):
        found = [name for name in found if objects[name] not in SYSTEMS] or found
    if len(found) > 1:
        raise InputError(
            f"the file holds several systems ({some_of(found)}); choose one, as in "
            f"--variable {found[0]:.40}"
        )
    return found[0] if found else None


def _has_blocks(args: Namespace, variables: Variables, near: str) -> bool:
    return bool(args.blocks or beside(variables, near, BLOCKS, "--blocks"))


def from_object(args: Namespace, variables: Variables, name: str) -> Subject:
    """The system or the model that an object holds."""
    value, period = variables[name], getattr(args, "dt", None)
    assert isinstance(value, Object)
    if isinstance(parts := spread(value), Cells):
        raise InputError(f"{name:.40} {holds_several(name, value, parts)}")
    system = converted(name, value, period)
    if period is not None and system.dt is not None and not _is_period(system.dt, period):
        raise InputError(f"{name:.40} has a sampling time of its own; leave --dt out")
    if isinstance(system, UncertainModel):
        if any(system.occurrences.values()):
            return Subject(name, system, args.blocks)
        if system.dt is None:
            raise InputError(f"{name:.40} has no uncertainty; save its NominalValue instead")
        system = system.nominal
    return Subject(name, system, args.blocks or find_blocks(variables, name))


def _is_period(dt: float, period: float) -> bool:
    """But for the rounding in a change of units."""
    return abs(dt - period) <= 1e-12 * period


def find_subject(args: Namespace, variables: Variables) -> Subject:
    """Plain A, B and C come before objects, unless no blocks are given and an object has some."""
    kinds: tuple[str, ...] = ANY_SYSTEM
    if has_system(variables, args.variable):
        has_blocks = args.blocks or any(key_of(name) in BLOCKS for name in variables)
        kinds = () if has_blocks else MODELS
    if name := find_object(args, variables, kinds):
        return from_object(args, variables, name)
    name, system = find_system(variables, args.variable, args.dt)
    return Subject(name, system, args.blocks or find_blocks(variables, name))
