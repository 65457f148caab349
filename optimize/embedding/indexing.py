"""Pairing indexed Pyomo variables with the surrogates of a batch."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from icnn_gpu.bundle.data import Bundle, Surrogate
from icnn_gpu.errors import InputError


def is_indexed(component: Any) -> bool:
    return hasattr(component, "is_indexed") and component.is_indexed()


def only_surrogate(source: Surrogate | Bundle, remedy: str) -> Surrogate:
    if isinstance(source, Surrogate):
        return source
    if len(source) != 1:
        raise InputError(f"The bundle has {len(source)} surrogates. {remedy}")
    return source[0]


def require_source(source: object) -> None:
    if not isinstance(source, Surrogate | Bundle):
        raise InputError(f"surrogate is a {type(source).__name__}. Give a Bundle, or one of its surrogates.")


def _id_position(keys: Sequence[Any], ids: set[str]) -> int | None:
    """Which part of indices such as (pipe, hour) holds the ids."""
    parts = zip(*(key if isinstance(key, tuple) else () for key in keys), strict=False)
    positions = [position for position, part in enumerate(parts) if ids.issuperset(map(str, part))]
    if len(positions) > 1:
        raise InputError(
            f"Several parts of the output's index {keys[0]} are ids of the bundle, so it could mean either. "
            "Give the bundle ids that occur in only one part."
        )
    return positions[0] if positions else None


def surrogates_for(keys: Sequence[Any], source: Surrogate | Bundle) -> list[Surrogate]:
    """One surrogate serves every index. A bundle's are matched by id or, if the ids say nothing, in order."""
    if isinstance(source, Surrogate):
        return [source] * len(keys)
    names, ids = list(map(str, keys)), set(source.ids)
    if ids.issuperset(names):
        return [source[name] for name in names]
    unnamed = source.ids == tuple(map(str, range(len(source))))
    if not unnamed and (position := _id_position(keys, ids)) is not None:
        return [source[str(key[position])] for key in keys]
    if len(keys) == len(source) and (unnamed or ids.isdisjoint(names)):
        return list(source)
    stranger = next(name for name in names if name not in ids)
    raise InputError(
        f"The output's index {stranger} is no id of the bundle. Index it by the ids, which begin "
        f"{', '.join(source.ids[:5])}, or by a set of {len(source)} other names in the bundle's order."
    )


def _ordered(labelled: Mapping[Any, Any], names: Sequence[str]) -> list[Any]:
    """By the inputs' names where the labels are those, and otherwise as they come."""
    by_name = {str(label): item for label, item in labelled.items()}
    if sorted(by_name) == sorted(names):
        return [by_name[name] for name in names]
    if any(label in names and label != name for label, name in zip(by_name, names, strict=False)):
        raise InputError(
            f"The inputs are labelled {', '.join(by_name)}, but the surrogate's are {', '.join(names)}. "
            "Use those names, or give a list in that order."
        )
    return list(labelled.values())


def _items(variable: Any) -> dict[Any, Any]:
    """Also those that a sparse variable has not made yet."""
    indices: Iterable[Any] = variable.index_set() if variable.index_set().isfinite() else variable
    return {index: variable[index] for index in indices}


def listed_inputs(inputs: Any, names: Sequence[str]) -> list[Any]:
    """One item for each input, from a list, an array, a dict, a variable indexed by input, or one item."""
    if is_indexed(inputs) or isinstance(inputs, Mapping):
        return _ordered(_items(inputs) if is_indexed(inputs) else inputs, names)
    if isinstance(inputs, np.ndarray):
        return inputs.ravel().tolist()
    return list(inputs) if isinstance(inputs, Sequence) else [inputs]


def inputs_for(keys: Sequence[Any], inputs: Any, names: Sequence[str]) -> list[list[Any]]:
    """From one variable indexed by (key, input), or a list of an indexed or shared item per input."""
    if is_indexed(inputs) and list(inputs) != list(keys):
        groups: dict[Any, dict[Any, Any]] = {}
        for index, variable in _items(inputs).items():
            *leading, label = index if isinstance(index, tuple) else (index,)
            groups.setdefault(leading[0] if len(leading) == 1 else tuple(leading), {})[label] = variable
        if all(key in groups for key in keys):
            return [_ordered(groups[key], names) for key in keys]
    columns = [inputs] if is_indexed(inputs) else listed_inputs(inputs, names)
    for column in filter(is_indexed, columns):
        if missing := [key for key in keys if key not in column.index_set()]:
            raise InputError(f"The input {column.name} has no index {missing[0]!r}. Index it as the output.")
    return [[column[key] if is_indexed(column) else column for column in columns] for key in keys]
