"""Several nominations of one GasLib network, which is read once."""

import glob
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path, PurePosixPath

from icnn_gpu.errors import InputError
from icnn_gpu.gas.case import Case
from icnn_gpu.gas.load import checked_case
from icnn_gpu.gas.readers.case_settings import Choices
from icnn_gpu.gas.readers.folders import Files, ending_in, files_in, members, nomination_named, settings_in
from icnn_gpu.gas.readers.gaslib import read_gaslib
from icnn_gpu.gas.readers.gaslib_xml import parse_xml
from icnn_gpu.gas.readers.notes import Notes
from icnn_gpu.gas.readers.own_law import under_own_law
from icnn_gpu.gas.readers.text import opened_zip, read_bytes


def _is_pattern(scenario: str) -> bool:
    return any(sign in scenario for sign in "*?[") and not Path(scenario).is_file()


def means_several(scenarios: Sequence[str]) -> bool:
    return len(scenarios) > 1 or any(_is_pattern(each) or Path(each).is_dir() for each in scenarios)


def _matches(scenario: str, network: str, files: Files, folder: Path | None) -> Files:
    """Files on the disk, by their full path, come before those beside the network."""
    path = Path(scenario)
    if not _is_pattern(scenario) and not path.is_dir():
        on_disk = [each for each in (path, folder and folder / path) if each and each.is_file()][:1]
        inside = [] if on_disk else [nomination_named(network, files, path)]
    else:
        found = path.iterdir() if path.is_dir() else map(Path, glob.glob(scenario, recursive=True))
        on_disk = sorted(
            each for each in found if each.suffix.lower() == ".scn" and not each.name.startswith(".")
        )
        patterns = [f"{start}{scenario}{end}" for start in ("", "*/") for end in ("", ".scn")]
        inside = [
            name for name in ending_in(files, ".scn") if any(fnmatchcase(name, each) for each in patterns)
        ]
        if not (on_disk or inside):
            raise InputError(f"--scenario {scenario} fits no .scn file, here or beside {network}. Check it.")
    if folder or on_disk:
        paths = on_disk or [(folder or Path()) / name for name in inside]
        return {each.resolve().as_posix(): partial(read_bytes, each) for each in paths}
    return {name: files[name] for name in inside}


def _by_stem(chosen: Files) -> dict[str, str]:
    paths: dict[str, str] = {}
    for path in chosen:
        # Each gets a file of its own, and some disks ignore case.
        if (other := paths.setdefault(PurePosixPath(path).stem.casefold(), path)) != path:
            raise InputError(f"{other} and {path} have the same name. Rename one, or solve them apart.")
    return {PurePosixPath(path).stem: path for path in chosen}


@contextmanager
def nominations_of(
    source: str | Path,
    scenarios: Sequence[str],
    *,
    supplies: str | Path | None = None,
    strict: bool = False,
    friction: str | None = None,
    prices: bool = False,
) -> Iterator[dict[str, Callable[[], Case]]]:
    """By the name of each nomination, what reads it as `load_case` would. It works only in the block."""
    path, notes = Path(source), Notes()
    if not path.exists():
        raise InputError(f"{path}: no such GasLib network. Give a .net file, or its folder or zip.")
    with ExitStack() as stack:
        folder = path if path.is_dir() else None if path.suffix.lower() == ".zip" else path.parent
        files = files_in(folder) if folder else members(stack.enter_context(opened_zip(path)))
        networks = ending_in(
            {path.name: files[path.name]} if folder and path.name in files and path.is_file() else files,
            ".net",
        )
        if len(networks) != 1:
            raise InputError(
                f"Several nominations need one GasLib network, and {path} holds {len(networks)}. "
                "Give its .net file as the case."
            )
        network, chosen = networks[0], dict[str, Callable[[], bytes]]()
        for scenario in scenarios:
            chosen |= _matches(scenario, network, files, folder)
        root, settings = (
            parse_xml(files[network](), network, notes),
            settings_in(files, Choices(friction, prices), notes),
        )

        def read(name: str, own: Notes) -> Case:
            nomination = parse_xml(chosen[name](), PurePosixPath(name).name, own)
            return under_own_law(
                read_gaslib(PurePosixPath(network).stem, root, nomination, partial(settings.gas, own))
            )

        def case_of(name: str) -> Case:
            return checked_case(partial(read, name), path, deepcopy(notes), supplies, strict, prices)

        yield {stem: partial(case_of, name) for stem, name in _by_stem(chosen).items()}
