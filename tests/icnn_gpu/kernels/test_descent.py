"""The training kernels."""

import subprocess
from dataclasses import replace

import numpy as np
import pytest
import torch

from icnn_gpu.kernels import cuda
from icnn_gpu.kernels.selection import REFERENCE
from icnn_gpu.nets.folded import Folded
from icnn_gpu.nets.samples import Samples, evenly_weighted
from tests.icnn_gpu.kernels.backends import CPU, build, header


def lesson(inputs, neurons, count, shared, device, batch=3):
    """Networks with convex, concave and unused neurons, and samples near them, of which some do not count."""
    generator = torch.Generator().manual_seed(inputs)

    def uniform(*shape):
        return (2 * torch.rand(shape, dtype=torch.float64, generator=generator) - 1).to(device)

    rows = uniform(batch, neurons + 1, inputs + 1)
    rows[..., -1] *= 0.8 * rows[..., 0]
    signs = rows.new_tensor([1, -1, 0, 1, 1])[(torch.arange(neurons + 1) + torch.arange(batch)[:, None]) % 5]
    signs[:, -1] = 1
    networks = Folded(rows, signs, torch.arange(batch, device=device) % 2 == 0)
    points, weights = uniform(1 if shared else batch, count, inputs), uniform(1 if shared else batch, count)
    weights = (weights + 0.8).relu()
    each = points.expand(batch, -1, -1)
    values = networks(each) + (each**3).mean(dim=2) / 10
    return networks, Samples(points, values, weights / weights.sum(dim=1, keepdim=True))


def assert_same(mine, expected):
    torch.testing.assert_close((mine.networks.rows, *mine[1:]), (expected.networks.rows, *expected[1:]))


@pytest.mark.parametrize(
    ("inputs", "neurons", "count", "shared", "steps", "power"),
    [
        (1, 1, 64, True, 3, 2),
        (1, 6, 333, False, 5, 8),
        (2, 9, 700, True, 4, 32),
        (3, 2, 37, False, 0, 2),
        (8, 10, 900, False, 2, 4),
    ],
)
def test_descent_matches_the_reference(target, inputs, neurons, count, shared, steps, power):
    backend, device = target
    networks, samples = lesson(inputs, neurons, count, shared, device)
    before = networks.rows.clone()
    mine = backend.descend(networks, samples, steps, power)
    assert_same(mine, REFERENCE.descend(networks, samples, steps, power))
    assert torch.equal(networks.rows, before)
    assert torch.equal(mine.networks.rows, before) == (steps == 0)


def test_a_full_block_of_threads_gives_the_same(emulated):
    given = (*lesson(2, 2, 300, True, CPU, batch=1), 1, 4)
    assert_same(emulated.descend(*given), REFERENCE.descend(*given))


def test_a_planted_network_is_found_again(target):
    backend, device = target
    planted, samples = lesson(2, 4, 400, True, device)
    samples = replace(samples, values=planted(samples.each_points))
    nudge = 0.03 * planted.signs[..., None]
    nudge[:, -1] = 0
    found = backend.descend(replace(planted, rows=planted.rows + nudge), samples, 25, 2)
    torch.testing.assert_close(found.networks.rows, planted.rows, atol=1e-6, rtol=0)


def test_a_line_through_a_parabola_by_hand(target):
    """On [−1, 1], x² is best met by 1/3 in least squares, and by 1/2 in the largest error."""
    backend, device = target
    x = torch.linspace(-1, 1, 2001, dtype=torch.float64, device=device)[:, None]
    line = Folded(x.new_zeros(1, 2, 2), x.new_tensor([[0, 1]]), torch.tensor([True], device=device))
    levels = []
    for power in (2, 8, 32, 256):
        line = backend.descend(line, evenly_weighted(x, x.T**2), 8, power).networks
        levels.append(float(line.rows[0, 1, 1]))
    np.testing.assert_allclose(levels[::3], [1 / 3, 1 / 2], atol=0.01)


def test_one_networks_trouble_stays_its_own(target):
    backend, device = target
    networks, samples = lesson(2, 5, 200, True, device, batch=4)
    alone = backend.descend(networks[3:], samples[3:], 3, 2)
    samples.values[0], networks.rows[1, 0] = 1e200, 1e160
    networks.rows[2], samples.values[2] = 0, 0
    together = backend.descend(networks, samples, 3, 2)
    assert together.networks.rows.isfinite().all()
    torch.testing.assert_close(together.networks.rows[3:], alone.networks.rows)


def race_report(source):
    build(source + header("races.h"), "races", "-g", "-fsanitize=thread")
    ended = subprocess.run(["./races"], capture_output=True, text=True, timeout=120)
    if "unexpected memory mapping" in ended.stderr or (ended.returncode < 0 and not ended.stderr):
        # Older sanitisers cannot run where addresses are widely randomised.
        ended = subprocess.run(["setarch", "-R", "./races"], capture_output=True, text=True, timeout=120)
    return ended.returncode, ended.stderr


def test_the_cuda_kernel_has_no_race_and_the_check_would_see_one():
    source = cuda.kernel_source()
    assert race_report(source) == (0, "")
    barrier = "work.masks[slot] = mask;\n    }\n    __syncthreads();"
    assert "data race" in race_report(source.replace(barrier, barrier.removesuffix("__syncthreads();")))[1]
