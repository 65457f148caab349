"""Where a job runs."""

from icnn_gpu.fitting.fit import layout_for
from icnn_gpu.fitting.jobs import Job
from icnn_gpu.fitting.options import FitOptions
from icnn_gpu.fitting.schedule import Kind, schedule_for
from icnn_gpu.kernels.devices import Choice, choose_device

# Neurons × points × steps. A CPU does this much in a few seconds, about as long as starting CUDA and
# compiling its kernels is expected to take.
LEAST_GPU_WORK = 3e9
LEAST_GPU_BATCH = 16  # The fused kernel gives each surrogate one block, so a few leave most of a GPU idle.
MATRIX_SPEED = 30  # Multiply-adds of a matrix product that cost as much as one of those units.


def _too_small(job: Job, options: FitOptions) -> str:
    layout = layout_for(job.target, options, job.counts)
    schedule, batch = schedule_for(job.target, options, layout), len(job.target)
    work, neurons = 0.0, layout.width * layout.depth * len(layout.signs)
    for each in schedule.rounds:
        count = schedule.judging_points if each.kind == Kind.EXCHANGE else each.points
        dense = layout.depth > 1 and each.kind == Kind.DESCEND
        per_point = layout.parameter_count**2 / MATRIX_SPEED if dense else neurons
        work += batch * each.steps * job.target[:1].samples(count).values.shape[1] * per_point
    if work < LEAST_GPU_WORK:
        return "this job would end before a GPU had started"
    if batch < LEAST_GPU_BATCH and layout.depth == 1 and not schedule.of_kind(Kind.ADAM):
        return "so few surrogates would leave most of a GPU idle"
    return ""


def place(job: Job, options: FitOptions, shared_out: bool = False) -> Choice:
    """Whoever asks for a job to be shared out among devices has judged it large enough."""
    return choose_device(options.device, "" if shared_out else _too_small(job, options))


def announcement(choice: Choice) -> str:
    where = "the CPU" if choice.device.type == "cpu" else f"GPU {choice.device.index}"
    return f"Training on {where}" + (f", since {choice.reason}." if choice.reason else ".")
