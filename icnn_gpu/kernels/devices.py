"""Choosing between the CPU and a GPU."""

import os
from typing import NamedTuple

import torch

from icnn_gpu.errors import InputError


class Choice(NamedTuple):
    device: torch.device
    reason: str = ""  # Why `auto` did not take a GPU.


def _own_gpu() -> torch.device:
    """Each rank keeps to its own: a GPU in exclusive mode refuses a second process."""
    rank = os.environ.get("LOCAL_RANK") or os.environ.get("SLURM_LOCALID") or "0"
    return torch.device("cuda", int(rank) % torch.cuda.device_count())


def _why_no_gpu() -> str:
    if not torch.backends.cuda.is_built():
        return f"this torch ({torch.__version__}) was built without CUDA"
    if not torch.cuda.is_available():
        return "torch finds no NVIDIA GPU with a working driver"
    return ""


def _why_unusable(gpu: torch.device) -> str:
    try:
        torch.ones(1, dtype=torch.float64, device=gpu).sum().item()
    except RuntimeError as error:
        return f"GPU {gpu.index} cannot run torch's kernels ({error})"
    return ""


def choose_device(name: str, too_small: str = "") -> Choice:
    """CUDA or the CPU. Apple's MPS is never chosen: it has no float64.

    `too_small` says why a GPU cannot pay for this job, if that is so. `auto` then starts none.
    """
    if name == "cpu":
        return Choice(torch.device("cpu"))
    obstacle = _why_no_gpu() or (name == "auto" and too_small) or _why_unusable(_own_gpu())
    if name == "cuda" and obstacle:
        raise InputError(f"device is cuda, but {obstacle}. Use --device cpu or auto.")
    return Choice(torch.device("cpu"), obstacle) if obstacle else Choice(_own_gpu())
