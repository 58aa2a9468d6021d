"""Finds the three files of a program from any one of them."""

import warnings
from os import PathLike
from pathlib import Path

from lehr._errors import InputError
from lehr._files.text import ending, read_text

_ENDINGS = {
    "core": (".cor", ".core", ".mps"),
    "time": (".tim", ".time"),
    "stoch": (".sto", ".stoch", ".stoc"),
}
_LIST = ".smps"  # SCIP's: the names of the three files


def is_smps(path: str | PathLike[str]) -> bool:
    path = Path(path)
    if ending(path) == ".mps":
        return path.is_file() and all(_stem(path) in map(_stem, _beside(path, kind)) for kind in _ENDINGS)
    return ending(path) == _LIST or any(ending(path) in endings for endings in _ENDINGS.values())


def find_files(path: Path) -> dict[str, Path]:
    """The core, time and stoch files, by those names."""
    if not path.is_file():
        raise InputError(f"there is no file {path}")
    given = [path]
    if ending(path) == _LIST:
        given = [path.parent / line.strip() for line in read_text(path).split("\n") if line.strip()]
    files = {kind: file for file in given for kind, endings in _ENDINGS.items() if ending(file) in endings}
    if not files:
        raise InputError(
            f"{path.name} is not part of an SMPS program, whose files end in .cor, .tim and .sto"
        )
    return {kind: files.get(kind) or _companion(path, kind) for kind in _ENDINGS}


def _companion(path: Path, kind: str) -> Path:
    """The file of the same name or, since collections give one core several stoch files, of a like one."""
    stem, files = _stem(path), _beside(path, kind)
    if same := [file for file in files if _stem(file) == stem]:
        return min(same, key=lambda file: (file.name[: len(stem)] != path.name[: len(stem)], ending(file)))
    shorter = [file for file in files if stem.startswith(_stem(file))]
    like = [file for file in files if _stem(file).startswith(stem)]
    if shorter:
        like = [max(shorter, key=_stem)]
    if len(like) > 1:
        names = ", ".join(file.name for file in like)
        raise InputError(f"{path.name} has several {kind} files ({names}); name one of them instead")
    if not like:
        raise InputError(f"{path.name} needs a {kind} file beside it, as {stem}{_ENDINGS[kind][0]}")
    warnings.warn(f"{path.name} has no {kind} file of the same name, so {like[0].name} is read", stacklevel=1)
    return like[0]


def _beside(path: Path, kind: str) -> list[Path]:
    return sorted(file for file in path.parent.iterdir() if ending(file) in _ENDINGS[kind] and _stem(file))


def _stem(path: Path) -> str:
    return path.name.lower().removesuffix(".gz").rpartition(".")[0]
