"""What a scenario's `protocol` stands for: a shipped one, a class in a file, or an entry point."""

import os
from functools import cached_property
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

from actors.core.protocol import Protocol
from actors.protocols import PROTOCOLS
from actors.usercode.package import Package
from harness.errors import ScenarioError
from harness.extensions.mistakes import KEY, is_shipped, their_code
from harness.words.spelling import Mistake, choose, keyword, quote, suggest

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

GROUP = "indoubt.protocols"


class SavedCode(NamedTuple):
    folder: str
    sources: dict[str, bytes]
    module: str
    attribute: str


class OwnProtocol(str):
    """A user's protocol as a scenario names it: by its entry point, or as `/ABSOLUTE/FILE:Class`.

    It holds on to the code that was loaded, so that every scenario of a search runs the same, in
    whichever process it is unpickled.
    """

    package: Package | None = None
    module: str
    """The file's name in the package, or else a name to import."""
    attribute: str

    @cached_property
    def protocol(self) -> Protocol:
        from harness.extensions.declaration import declared  # Shipped protocols start without it.

        with their_code(f"{self.module} cannot be imported", self.package):
            module = (
                self.package.module(self.module) if self.package else import_module(self.module)
            )
        return declared(self._member(module), None if self.package else str(self))

    def saved(self) -> SavedCode | None:
        """None for an entry point, whose package is installed."""
        if self.package is None:
            return None
        return SavedCode(self.package.folder, self.package.sources, self.module, self.attribute)

    @classmethod
    def restored(cls, code: SavedCode) -> "OwnProtocol":
        own = cls(f"{os.path.join(code.folder, code.module)}:{code.attribute}")
        own.package = Package.new(code.folder)
        own.package.sources.update(code.sources)
        own.module, own.attribute = code.module, code.attribute
        return own

    def __getstate__(self) -> dict[str, object]:
        return {"package": self.package, "module": self.module, "attribute": self.attribute}

    def _member(self, module: ModuleType) -> type[Protocol]:
        protocols = [
            name
            for name, value in vars(module).items()
            if isinstance(value, type) and issubclass(value, Protocol) and not is_shipped(value)
        ]
        member = getattr(module, self.attribute, None)
        if isinstance(member, type) and issubclass(member, Protocol):
            return member
        if not self.attribute:
            cause = f"it does not say which class of {self.module} is meant"
        elif member is None:
            cause = f"{self.module} has no class {quote(self.attribute)}"
        else:
            cause = f"{self.attribute} in {self.module} is no subclass of indoubt.Protocol"
        if not protocols:
            fix = "Write a subclass of indoubt.Protocol there, and name it after a colon."
        elif self.attribute:
            fix = suggest(self.attribute, protocols)
        else:
            fix = f'Name one after a colon, like "{self.module}:{protocols[0]}".'
        raise Mistake(KEY, cause, fix)


def names_a_file(text: str) -> bool:
    before_colon = text.rpartition(":")[0]
    return text.strip().endswith(".py") or before_colon.strip().endswith(".py")


def names_a_protocol(text: str) -> bool:
    """For an argument that may also be a scenario. Entry points are slow, and not asked."""
    return names_a_file(text) or (keyword(text) in PROTOCOLS and not os.path.isfile(text))


def find_protocol(text: str, folder: Path | None = None) -> tuple[Protocol, str]:
    """The protocol, and the reference to it. A file is looked for from `folder`, or here."""
    if isinstance(text, OwnProtocol):
        return text.protocol, text
    if names_a_file(text):
        own = _in_a_file(text.strip(), folder or Path())
    elif keyword(text) in PROTOCOLS:
        return PROTOCOLS[keyword(text)], keyword(text)
    else:
        points = entry_points()
        name = choose(text, [*PROTOCOLS, *points], "protocol", KEY)
        if name in PROTOCOLS:
            return PROTOCOLS[name], name
        own = OwnProtocol(name)
        own.module, own.attribute = points[name].module, points[name].attr or ""
    return own.protocol, own


def named_protocol(text: str, place: str) -> tuple[Protocol, str]:
    """The same for a command's argument."""
    try:
        return find_protocol(text)
    except Mistake as mistake:
        raise ScenarioError(mistake.cause, mistake.fix, place=place) from None


def seen_from(reference: str, folder: Path | None) -> str:
    """As a file in that folder should name it: by a relative path, if the two are related."""
    if not (folder and isinstance(reference, OwnProtocol) and reference.package):
        return str(reference)
    file, start = os.path.join(reference.package.folder, reference.module), os.path.realpath(folder)
    if os.path.commonpath([file, start]) != os.sep:
        file = os.path.relpath(file, start)
    return f"{file}:{reference.attribute}"


def package_of(reference: str) -> Package | None:
    """The files that another process needs in order to run this protocol."""
    return reference.package if isinstance(reference, OwnProtocol) else None


def entry_points() -> dict[str, "EntryPoint"]:
    """Those of the installed packages. None can take the place of a shipped protocol."""
    from importlib import metadata  # Slow to import, and slower to ask.

    points = sorted(metadata.entry_points(group=GROUP), key=lambda point: point.name)
    return {point.name: point for point in points if keyword(point.name) not in PROTOCOLS}


def _in_a_file(text: str, folder: Path) -> OwnProtocol:
    path, attribute = (text, "") if text.endswith(".py") else text.rsplit(":", 1)
    given, attribute = folder / path.strip(), attribute.strip()
    if not os.path.isfile(given):
        fix = f"A relative path starts at {os.path.abspath(folder)}."
        if os.path.isfile(folder / given.name):  # As when a counterexample has been moved.
            fix = f'Did you mean "{given.name}:{attribute}"?'
        raise Mistake(KEY, f"there is no file {quote(path)}", fix)
    home = os.path.realpath(given.parent)
    own = OwnProtocol(f"{os.path.join(home, given.name)}:{attribute}")
    with their_code(f"{given.name} cannot be read"):
        own.package = Package.of(home)
    own.module, own.attribute = given.name, attribute
    return own
