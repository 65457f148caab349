"""The bundle's file format: safetensors with JSON metadata. docs/bundles.md describes it."""

import hashlib
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import safetensors
import safetensors.numpy

from icnn_gpu.bundle.data import MAX_PLANE_INPUTS, Bundle, Part
from icnn_gpu.bundle.network import Network
from icnn_gpu.errors import BundleError
from icnn_gpu.files import write_atomically

# A file gets the lowest version that can hold it, so that earlier releases open what they can.
FORMAT_VERSION = 2
_METADATA_KEY = "icnn_gpu"  # A single key, since safetensors writes several in no fixed order.
_PARTS = ("convex", "concave")
# With their numbers of axes. All but the first may hold NaN.
_OPTIONAL = {
    "samples": 3,
    "held_out_error": 1,
    "nameplate": 2,
    "readings": 3,
    "measured": 2,
    "held_out_bar": 1,
}
_DESCRIPTION = ("law", "case", "fingerprint", "config")
_REMEDY = "Copy it again, or make a new one with `icnn-gpu train`."


def _checksum(tensors: Mapping[str, np.ndarray], metadata: Mapping[str, Any]) -> str:
    digest = hashlib.sha256(json.dumps(metadata, sort_keys=True).encode())
    for name, tensor in sorted(tensors.items()):
        digest.update(f"{name}{tensor.dtype.str}{tensor.shape}".encode() + tensor.tobytes())
    return digest.hexdigest()


def _version(bundle: Bundle) -> int:
    extras = any(getattr(bundle, name) is not None for name in _OPTIONAL)
    return (
        FORMAT_VERSION
        if extras or bundle.convex.skips or bundle.concave.skips or not bundle.has_planes
        else 1
    )


def save_bundle(bundle: Bundle, path: str | Path) -> None:
    tensors = {"domain": bundle.domain, "error": bundle.error}
    for name in _PARTS:
        part: Part = getattr(bundle, name)
        tensors |= {f"{name}.planes": part.planes, f"{name}.counts": part.counts}
        tensors |= {f"{name}.weight.{layer}": weight for layer, weight in enumerate(part.weights)}
        tensors |= {f"{name}.bias.{layer}": bias for layer, bias in enumerate(part.biases)}
        tensors |= {f"{name}.skip.{layer}": skip for layer, skip in enumerate(part.skips, start=1)}
    tensors |= {name: getattr(bundle, name) for name in _OPTIONAL if getattr(bundle, name) is not None}
    tensors = {name: np.ascontiguousarray(tensor) for name, tensor in tensors.items()}
    metadata = {name: getattr(bundle, name) for name in ("ids", "inputs", *_DESCRIPTION)}
    metadata["format_version"] = _version(bundle)
    metadata["checksum"] = _checksum(tensors, metadata)
    write_atomically(
        path, safetensors.numpy.save(tensors, {_METADATA_KEY: json.dumps(metadata, sort_keys=True)})
    )


def load_bundle(path: str | Path) -> Bundle:
    try:
        if not Path(path).is_file():
            raise BundleError(f"{path}: no such bundle. Check the path, or make one with `icnn-gpu train`.")
        with safetensors.safe_open(path, "numpy") as file:
            metadata = json.loads(file.metadata()[_METADATA_KEY])
            if metadata["format_version"] > FORMAT_VERSION:
                raise BundleError(
                    f"{path} has format version {metadata['format_version']}, and this release reads up to "
                    f"{FORMAT_VERSION}. Upgrade icnn-gpu."
                )
            tensors = {name: file.get_tensor(name) for name in file.keys()}  # noqa: SIM118
        if metadata.pop("checksum") != _checksum(tensors, metadata):
            raise BundleError(f"{path} was altered after it was written: its checksum is wrong. {_REMEDY}")
        return _assemble(tensors, metadata)
    except BundleError:
        raise
    except (
        safetensors.SafetensorError,
        OSError,
        ValueError,
        LookupError,
        TypeError,
        RecursionError,
    ) as error:
        raise BundleError(f"{path} is truncated, damaged or not a bundle ({error}). {_REMEDY}") from error


def _assemble(tensors: Mapping[str, np.ndarray], metadata: Mapping[str, Any]) -> Bundle:
    count, inputs = len(metadata["ids"]), len(metadata["inputs"])
    expected = {"domain": (count, inputs, 2), "error": (count, 2)}
    parts = []
    for name in _PARTS:
        layers = range(sum(key.startswith(f"{name}.weight.") for key in tensors))
        weights, biases = (
            tuple(tensors[f"{name}.{kind}.{layer}"] for layer in layers) for kind in ("weight", "bias")
        )
        skipped = layers[1:] if f"{name}.skip.1" in tensors else ()
        skips = tuple(tensors[f"{name}.skip.{layer}"] for layer in skipped)
        parts.append(Part(weights, biases, tensors[f"{name}.planes"], tensors[f"{name}.counts"], skips))
        sizes = [inputs, *(bias.shape[1] for bias in biases[:-1]), 1]
        expected |= {f"{name}.counts": (count,), f"{name}.planes": (parts[-1].counts.sum(), inputs + 1)}
        expected |= {f"{name}.weight.{layer}": (count, sizes[layer + 1], sizes[layer]) for layer in layers}
        expected |= {f"{name}.bias.{layer}": (count, sizes[layer + 1]) for layer in layers}
        expected |= {f"{name}.skip.{layer}": (count, sizes[layer + 1], inputs) for layer in skipped}
        if len(layers) < 2 or (np.sign(parts[-1].counts) != (inputs <= MAX_PLANE_INPUTS)).any():
            raise ValueError(f"the {name} networks lack layers or planes")
    if "samples" in tensors:
        expected["samples"] = (count, tensors["samples"].shape[1], inputs + 1)
    for name in _OPTIONAL.keys() & tensors.keys():
        if tensors[name].ndim != _OPTIONAL[name] or len(tensors[name]) != count:
            raise ValueError(f"{name} has not one row for each surrogate")
    for name, shape in expected.items():
        if tensors[name].shape != shape or not np.isfinite(tensors[name]).all():
            raise ValueError(f"{name} is not a finite array of shape {shape}")
    convex, concave = parts
    optional: dict[str, Any] = {name: tensors.get(name) for name in _OPTIONAL}
    return Bundle(
        tuple(metadata["ids"]),
        tuple(metadata["inputs"]),
        tensors["domain"],
        convex,
        concave,
        tensors["error"],
        **{name: metadata[name] for name in _DESCRIPTION},
        **optional,
    )


def _layers(network: Network) -> list[dict[str, list]]:
    return [
        {"weight": weight.tolist(), "bias": bias.tolist(), "skip": network.skip(layer).tolist()}
        for layer, (weight, bias) in enumerate(zip(network.weights, network.biases, strict=True))
    ]


def save_planes(bundle: Bundle, path: str | Path) -> None:
    """Write the hyperplanes as plain JSON, for other modelling systems; the networks, if there are none."""
    surrogates = []
    for index, surrogate in enumerate(bundle):
        parts: dict[str, Any] = {}
        for name in _PARTS:
            part: Part = getattr(bundle, name)
            if bundle.has_planes:
                parts[name] = part.planes_of(index)[: part.needed_counts[index]].tolist()
            else:
                parts[f"{name}_layers"] = _layers(part.network_of(index))
        surrogates.append(
            {"id": surrogate.id, "domain": surrogate.domain.tolist(), **parts, "error": list(surrogate.error)}
        )
    header = {
        "format_version": 1 if bundle.has_planes else 2,
        "inputs": bundle.inputs,
        "certified": bundle.certified,
        "law": bundle.law,
    }
    write_atomically(path, json.dumps({**header, "surrogates": surrogates}))
