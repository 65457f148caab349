"""Pairing indexed Pyomo variables with the surrogates of a batch."""

from collections.abc import Sequence
from typing import Any

from icnn_gpu.bundle.data import Bundle, Surrogate
from icnn_gpu.errors import InputError


def is_indexed(component: Any) -> bool:
    return hasattr(component, "is_indexed") and component.is_indexed()


def surrogates_for(keys: Sequence[Any], source: Surrogate | Bundle) -> list[Surrogate]:
    """One surrogate serves every index. A bundle's are matched by id or, if the ids say nothing, in order."""
    if isinstance(source, Surrogate):
        return [source] * len(keys)
    names, ids = list(map(str, keys)), set(source.ids)
    if ids.issuperset(names):
        return [source[name] for name in names]
    unnamed = source.ids == tuple(map(str, range(len(source))))
    if len(keys) == len(source) and (unnamed or ids.isdisjoint(names)):
        return list(source)
    stranger = next(name for name in names if name not in ids)
    raise InputError(
        f"The output's index {stranger} is no id of the bundle. Index it by the ids, which begin "
        f"{', '.join(source.ids[:5])}, or by a set of {len(source)} other names in the bundle's order."
    )


def inputs_for(keys: Sequence[Any], inputs: Any) -> list[list[Any]]:
    """From one variable indexed by (key, input), or a list of an indexed or shared item per input."""
    if is_indexed(inputs) and list(inputs) != list(keys):
        groups: dict[Any, list[Any]] = {}
        for index, variable in inputs.items():
            leading = index[:-1] if isinstance(index, tuple) else ()
            groups.setdefault(leading[0] if len(leading) == 1 else leading, []).append(variable)
        if all(key in groups for key in keys):
            return [groups[key] for key in keys]
    columns = inputs if isinstance(inputs, Sequence) else [inputs]
    for column in filter(is_indexed, columns):
        if missing := [key for key in keys if key not in column.index_set()]:
            raise InputError(f"The input {column.name} has no index {missing[0]!r}. Index it as the output.")
    return [[column[key] if is_indexed(column) else column for column in columns] for key in keys]
