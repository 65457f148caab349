"""The rounds of a fit. Each is one step of the progress bar, and a checkpoint can follow it."""

import math
from dataclasses import dataclass
from enum import Enum, auto
from itertools import accumulate

from icnn_gpu.errors import InputError
from icnn_gpu.fitting.layout import Layout
from icnn_gpu.fitting.options import FitOptions
from icnn_gpu.fitting.targets import Target

ADAM_STEPS = 500
LONGEST_ROUND = 16  # Steps. Damping and momentum start afresh in each round.
GROWING_SHARE = 0.75  # Of the least-squares steps, at most. The rest let the last neurons settle.
EXCHANGES_AFTER_DESCENT = 4
SETTLING_BEFORE_EXCHANGE = 4  # Steps. An exchange takes only the kinks, and settles them itself.
MAX_MARQUARDT_PARAMETERS = 12_000  # Its two matrices then take 2.3 GB.


class Kind(Enum):
    ADAM = auto()
    GROW = auto()  # Revival, and then least squares on few points.
    RESTART = auto()
    DESCEND = auto()
    EXCHANGE = auto()
    REFIT = auto()  # The best networks so far also learn the samples that were held out.


@dataclass(frozen=True)
class Round:
    kind: Kind
    steps: int
    points: int
    power: int = 2
    revives: bool = False


@dataclass(frozen=True)
class Effort:
    """What a descent takes by default."""

    first_share: float  # Of the neurons, at the start. The others come from splitting these.
    growing_rounds: int
    growing_steps: int  # In each.
    settling_steps: int
    minimax_steps: int
    points_per_neuron: int  # And per input, while growing. Settling takes twice as many.
    finest: int  # The minimax finish takes this multiple: its kinks would hide between fewer points.


ONE_INPUT = Effort(0.5, 3, 4, 12, 14, 16, 4)
SEVERAL_INPUTS = Effort(0.25, 5, 8, 14, 24, 16, 8)
DEEP = Effort(1.0, 0, 1, 48, 48, 16, 4)


@dataclass(frozen=True)
class Schedule:
    rounds: tuple[Round, ...]
    minimax: bool  # Whether fits are judged by their largest error, and not by their mean square.
    judging_points: int
    first_share: float
    from_curves: bool  # Whether the start is the closed-form one.

    def __len__(self) -> int:
        return len(self.rounds)

    def of_kind(self, *kinds: Kind) -> list[Round]:
        return [each for each in self.rounds if each.kind in kinds]

    def rounds_within(self, steps: int) -> int:
        """How many rounds, short of the last, these steps complete."""
        return sum(total <= steps for total in accumulate(each.steps for each in self.rounds[:-1]))


def _split(steps: int, parts: int) -> list[int]:
    return [size for part in range(parts) if (size := len(range(part, steps, parts)))]


def _in_rounds(steps: int) -> list[int]:
    return _split(steps, math.ceil(steps / LONGEST_ROUND))


def _finish_for(target: Target, options: FitOptions, has_curves: bool) -> str:
    if options.finish == "exchange" and not has_curves:
        raise InputError(
            "finish is exchange, which needs a pipe law or a function of one input. Use reweight."
        )
    if options.finish != "auto":
        return options.finish
    # An exchange sees only the first layer's kinks, so it would undo what a deep descent has learnt.
    exchanges = has_curves and (options.layers == 1 or (options.init == "curvature" and not options.steps))
    return "none" if target.noisy else "exchange" if exchanges else "reweight"


def _least_squares(steps: int, effort: Effort, points: tuple[int, int], restarts: int) -> list[Round]:
    growing = min(effort.growing_rounds, int(GROWING_SHARE * steps) // effort.growing_steps)
    rounds = [Round(Kind.GROW, effort.growing_steps, points[0], revives=n > 0) for n in range(growing)]
    if restarts and 0 < growing == effort.growing_rounds:
        rounds.append(Round(Kind.RESTART, 0, points[0]))
    settling = _in_rounds(steps - growing * effort.growing_steps)
    return rounds + [Round(Kind.DESCEND, size, points[1], revives=growing > 0) for size in settling]


def _reweighting(steps: int, points: int) -> list[Round]:
    """The power doubles from round to round: Newton's steps on a high one are short until they are close."""
    stages = _split(steps, 4 if steps <= 2 * LONGEST_ROUND else 5)
    return [
        Round(Kind.DESCEND, size, points, 4 << stage)
        for stage, total in enumerate(stages)
        for size in _in_rounds(total)
    ]


def schedule_for(target: Target, options: FitOptions, layout: Layout) -> Schedule:
    has_curves = target[:1].sides() is not None
    finish, from_curves = _finish_for(target, options, has_curves), has_curves and options.init == "curvature"
    effort = DEEP if layout.depth > 1 else ONE_INPUT if target.inputs == 1 else SEVERAL_INPUTS
    wanted = max(
        effort.points_per_neuron * layout.width * layout.depth * target.inputs, 64 << target.inputs // 2
    )
    coarse = 1 << math.ceil(math.log2(wanted))
    finest = effort.finest * coarse
    settling = 2**62 if target.noisy else 2 * coarse

    def chosen(given: int | None, usual: int) -> int:
        return usual if given is None else given

    if options.optimizer == "adam":
        rounds = [Round(Kind.ADAM, 1, settling if target.noisy else coarse)] * chosen(
            options.steps, ADAM_STEPS
        )
    else:
        # From a curvature start, least squares would only lead away from the minimax fit.
        before_exchange = finish == "exchange" and layout.depth == 1
        usual = effort.growing_rounds * effort.growing_steps
        usual += SETTLING_BEFORE_EXCHANGE if before_exchange else effort.settling_steps
        steps = chosen(options.steps, 0 if from_curves and finish == "exchange" else usual)
        rounds = _least_squares(steps, effort, (coarse, settling), 0 if from_curves else options.restarts)
    if finish == "reweight":
        rounds += _reweighting(chosen(options.finish_steps, effort.minimax_steps), max(finest, settling))
    descends = bool(rounds)
    if finish == "exchange" and descends:
        rounds += [
            Round(Kind.EXCHANGE, size, finest)
            for size in _in_rounds(chosen(options.finish_steps, EXCHANGES_AFTER_DESCENT))
        ]
    elif finish == "exchange":
        rounds += [Round(Kind.EXCHANGE, 1, finest)] * chosen(options.finish_steps, 3 if from_curves else 8)
    uses_marquardt = any(each.kind in (Kind.GROW, Kind.DESCEND) for each in rounds)
    if uses_marquardt and layout.parameter_count > MAX_MARQUARDT_PARAMETERS:
        raise InputError(
            f"{layout.parameter_count:,} parameters a surrogate are too many for Levenberg-Marquardt. "
            "Use fewer neurons or layers, or optimizer adam with finish none."
        )
    if target.noisy and rounds:
        steps = effort.growing_steps if uses_marquardt and layout.depth == 1 else LONGEST_ROUND // 2
        rounds.append(Round(Kind.REFIT, steps, settling, rounds[-1].power))
    revivals = sum(each.revives for each in rounds)
    # A descent can hide errors between its samples, so it is judged on more of them.
    judging = finest if descends else 16 * layout.width * target.inputs + 1
    return Schedule(
        tuple(rounds), finish != "none", judging, max(effort.first_share, 0.5**revivals), from_curves
    )
