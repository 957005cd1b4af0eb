"""Finds the three files of an SMPS problem from the one path that the user gives."""

import os
import re
from pathlib import Path
from typing import NamedTuple

import sbbcore as sbb
from sbbplugins.tables import read_text

from .fields import quote

# In order of preference, which is also alphabetical: beside a .cor file, a .mps file is likely the extensive form.
_EXTENSIONS = {
    "list": (".smps",),
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc"),
}


class Files(NamedTuple):
    core: Path
    time: Path
    stoch: Path


def is_smps(path: Path) -> bool:
    """Whether the path has the extension of an SMPS file, or is the stem of one."""
    stem, kind = _split(path.name)
    return kind is not None or bool(_siblings(path.parent, stem))


def locate(path: Path) -> Files:
    """`path` is one of the three files, their common stem, or a .smps file that lists them."""
    stem, kind = _split(path.name)
    found = _siblings(path.parent, stem)
    if kind is not None:
        if not os.path.isfile(path):
            raise sbb.Error(f"{path} does not exist, or is not a file.")
        found[kind] = path
    elif not found:
        extensions = ", ".join(spellings[0] for spellings in _EXTENSIONS.values())
        raise sbb.Error(f"{path} is not an SMPS file ({extensions}), nor the common stem of such files.")
    if "list" in found:
        list_is_meant = kind in (None, "list")
        is_incomplete = len(found) < len(_EXTENSIONS)
        if list_is_meant or is_incomplete:
            listed = _listed(found["list"])
            if list_is_meant or path in listed:
                return listed
    if kind == "stoch":
        # Collections keep many stoch files, such as net-128.sto, beside one net.cor and one net.tim.
        for shorter in _shorter_stems(stem):
            if "core" not in found and "time" not in found:
                found = {**_siblings(path.parent, shorter), "stoch": path}
    for needed in Files._fields:
        if needed not in found:
            raise sbb.Error(
                f"{path}: its {needed} file is missing. Put {stem}{_EXTENSIONS[needed][0]} beside it, "
                "or name a .smps file that lists the core, time and stoch files."
            )
    return Files(found["core"], found["time"], found["stoch"])


def _shorter_stems(stem: str) -> list[str]:
    """For "net-big_128": "net-big", and then "net"."""
    separators = re.finditer(r"[-_. ]", stem)
    return [stem[: separator.start()] for separator in separators][::-1]


def _is_gzipped(name: str) -> bool:
    return name.lower().endswith(".gz")


def _split(name: str) -> tuple[str, str | None]:
    """A file name's stem, and the kind of file that its extension stands for."""
    plain = Path(name[: -len(".gz")] if _is_gzipped(name) else name)
    for kind, extensions in _EXTENSIONS.items():
        if plain.suffix.lower() in extensions:
            return plain.stem, kind
    return name, None


def _siblings(folder: Path, stem: str) -> dict[str, Path]:
    """The SMPS files with this stem, by kind. A plain file is preferred to a gzipped one."""
    found: dict[str, Path] = {}
    for name in sorted(_names_in(folder), key=lambda name: (_split(name)[0] != stem, _is_gzipped(name), name.lower())):
        own_stem, kind = _split(name)
        if kind is None or own_stem.casefold() != stem.casefold():
            continue
        chosen = found.setdefault(kind, folder / name)
        if _split(chosen.name)[0] not in (stem, own_stem):
            raise sbb.Error(f"{chosen} and {name} differ only in case, and either could be meant. Rename one.")
    return found


def _names_in(folder: Path) -> list[str]:
    try:
        return [path.name for path in folder.iterdir()]
    except (OSError, ValueError):
        return []


def _in_any_case(path: Path) -> list[Path]:
    """The file with this name or, as on Windows, the only one that differs from it in case alone."""
    if os.path.isfile(path):
        return [path]
    alike = [path.with_name(name) for name in _names_in(path.parent) if name.casefold() == path.name.casefold()]
    return alike if len(alike) == 1 else []


def _listed(listing: Path) -> Files:
    """The files that a .smps file lists. Their extensions tell their kinds, or else their order does."""
    paths = []
    for number, line in read_text(listing).lines():
        name = line.strip().strip("\"'").replace("\\", "/")
        if not name or name.startswith(("*", "#")):
            continue
        spellings = [listing.parent / name, listing.parent / f"{name}.gz"]
        existing = [path for spelling in spellings for path in _in_any_case(spelling)]
        if not existing:
            raise sbb.Error(f"{listing}, line {number}: there is no file {quote(name)} in {listing.parent}.")
        paths.append(existing[0])
        if len(paths) > len(Files._fields):
            raise sbb.Error(f"{listing}, line {number}: a fourth file. List only the core, time and stoch files.")
    if len(paths) < len(Files._fields):
        raise sbb.Error(f"{listing} lists {len(paths)} files. It must list the core, time and stoch files, one a line.")
    by_kind = {_split(path.name)[1]: path for path in paths}
    if set(by_kind) == set(Files._fields):
        return Files(by_kind["core"], by_kind["time"], by_kind["stoch"])
    return Files(*paths)
