"""The job that a run's options ask for, and its device. This needs torch, but not yet Lightning."""

from pathlib import Path

import torch

from icnn_gpu.errors import InputError
from icnn_gpu.fitting.jobs import Job, case_job, sized
from icnn_gpu.fitting.placement import place
from icnn_gpu.gas.case import Case
from icnn_gpu.kernels.devices import Choice
from train.options import TrainOptions
from train.samples import read_samples


def placed_job(options: TrainOptions, case: Case | None) -> tuple[Job, Choice]:
    if case:
        job = case_job(case, options.problem, options.tolerance, None, options.readings, options.strict)
    else:
        job = read_samples(
            Path(str(options.samples)), options.inputs, options.value, options.shape, options.tolerance
        )
    choice = place(job, options, shared_out=options.ranks > 1)
    if choice.device.type == "cuda" and options.devices > torch.cuda.device_count():
        raise InputError(
            f"devices is {options.devices}, but there are {torch.cuda.device_count()} GPUs. Lower it."
        )
    return sized(job, options, choice.device), choice
