"""The CUDA source, built for the CPU under emulation/host.h."""

import shutil
import subprocess
from pathlib import Path

import pytest
import torch

KERNELS = [
    f"{kind}_{real}_{inputs}"
    for kind in ("networks", "planes")
    for real in ("float", "double")
    for inputs in (1, 2)
]
KERNELS += ["screen_double_1", "screen_double_2", "descend"]
CPU = torch.device("cpu")
needs_gpu = [pytest.mark.cuda, pytest.mark.skipif(not torch.cuda.is_available(), reason="no CUDA GPU")]


def header(name):
    return (Path(__file__).parent / "emulation" / name).read_text()


def build(source, output, *flags):
    if not shutil.which("g++"):
        pytest.skip("g++ is not installed")
    command = ["g++", "-std=c++20", "-O1", "-pthread", *flags, "-xc++", "-", "-o", output]
    subprocess.run(command, input=(header("host.h") + source).encode(), check=True)
