"""The search for settings that match the log, on runs of the baseline alone.

Its sizes do not depend on the budget, unless that is too small for them. So a larger budget finds
the same point, and uses every run again.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import count, pairwise, product

import numpy as np

from simrisk.analysis.logged import (
    Observed,
    logged_columns,
    logged_days,
    measures_one_day,
    runs_in_the_log,
)
from simrisk.analysis.matching import Target, Trial, bounded_step, in_variant, slopes_around
from simrisk.analysis.outcomes import FEWEST_DEFINED, Outcomes
from simrisk.analysis.slopes import standard_error
from simrisk.designs.check import early_check
from simrisk.designs.days import Rota
from simrisk.designs.logged_days import among_replayed, runs_on
from simrisk.designs.nominal import renamed
from simrisk.designs.runs import RunSpec
from simrisk.designs.scenarios import Scenarios, side_by_side
from simrisk.designs.settings import Point, Settings, scan_points
from simrisk.errors import InputError, SimulatorError
from simrisk.methods.evidence import Stage, Stages
from simrisk.methods.plan import Plan
from simrisk.numerics import Floats

# These values are judgement, and stored studies know their runs by them.
_SCAN, _ROUGH, _FINE = FEWEST_DEFINED, 6, 20  # runs at each point
_MOST_NOISE = 0.2  # of a matched mean, beyond which the last round is made again with more runs
_FIRST_RADIUS, _RADII = 0.1, (1e-5, 0.25)  # of a range
_REACH = 3  # radii, in one step
_MOST_BEND, _ROOM = 0.6, 1.5  # a slope's change across its span, as a share; and a radius's growth
_STEEP = 15  # standard errors between two scanned points, past which more are put between them
_MOST_ZOOMS, _MOST_ROUNDS = 6, 10
_MOVES = (0.1, 0.5)  # the least and the most that a radius should move the outputs, as a log ratio
_FEW_COMBINATIONS = 12
_SPREAD = 5  # values of a long list that are tried first
_CLEAR = 3.5  # standard errors, from which a trial's gap rules a point out
_MOST_RIVALS = 6
Key = tuple[float, ...]


@dataclass
class Search:
    """Scans the ranges, follows Gauss-Newton steps, and then tries the values of any lists."""

    plan: Plan
    settings: Settings
    observed: Observed
    rota: Rota
    allowance: int = 0
    """The runs that it may still make."""
    size: int = _FINE
    """The runs that a point was found to need."""
    second_roots: list[Point] = field(default_factory=list)
    """Points far from the best that the scan showed to match too."""
    arrived: bool = True
    """Whether the last step was a short one, along slopes that were measured nearby."""
    rivals: list[Point] = field(default_factory=list)
    """Other values of the lists, which it could not rule out."""

    def __post_init__(self) -> None:
        self._scanned = scan_points(self.settings)
        self._numbers = count(1)
        self.radii = np.full(len(self.settings.ranges), _FIRST_RADIUS)
        self.opening = self._variants(self._scanned)
        """The scenarios of the very first runs."""
        self._first = self._runs(_SCAN, "search-0")
        self.check = early_check(self._first, "search")

    @property
    def least_runs(self) -> int:
        rounds = 2 * (len(self.settings.ranges) + 1) * _ROUGH * bool(self.settings.ranges)
        values = len(self._candidates(self._scanned[0], {})) * _ROUGH
        return len(self._scanned) * (_SCAN + 1) + rounds + values

    def stages(self) -> Stages[Point]:
        point = yield from self._scan()
        radii = self.radii
        for number, root in enumerate(self.second_roots):
            self.second_roots[number] = yield from self._descent(root, _ROUGH, 2)
            self.radii = radii
        point = yield from self._descent(point, _ROUGH, _MOST_ROUNDS)
        return (yield from self.refined(point))

    def refined(self, point: Point) -> Stages[Point]:
        """Go on from a point that is near the best."""
        point = yield from self._descent(point, self.size, len(self.settings.ranges) + 2)
        while self.settings.ranges and self._is_noisy() and self._affords(3 * self.size):
            self.size *= 3
            point = yield from self._descent(point, self.size, 1)
        if self.settings.lists:
            before, point = point, (yield from self._contest(point))
            if (point != before)[self.settings.lists].any():
                point = yield from self._descent(point, self.size, 2)
        return point

    def trials(self, points: Sequence[Point], size: int) -> Stages[list[Trial]]:
        """Run the baseline at each point, on the same seeds and days."""
        table = Outcomes(self._variants(points))
        runs = self._runs(size, f"search-{next(self._numbers)}")
        self.allowance -= len(points) * size
        yield Stage({"search": runs}, table=table)
        made = self._made(table, runs, points)
        return [self.target.trial(table, made, number) for number in range(len(points))]

    def _made(self, table: Outcomes, runs: list[RunSpec], points: Sequence[Point]) -> list[RunSpec]:
        """Return the runs that succeeded at every point, or stop if there are too few."""
        if len(made := table.succeeded(runs, 0)) < FEWEST_DEFINED - 1:
            tried = "; ".join(
                f"{setting.name} at {', '.join(str(setting.value(x)) for x in sorted({*own}))}"
                for setting, own in zip(self.settings.each, np.transpose(points), strict=True)
            )
            raise SimulatorError(
                f"Too many runs failed while calibrate tried {tried}. Narrow the range to values "
                "that the model can take. To see the failure, set max_failures = 0."
            )
        return made

    def _variants(self, points: Sequence[Point]) -> Scenarios:
        variants = [self.settings.at(point) for point in points]
        return side_by_side(variants, [self.settings.scenarios.baseline])

    def _runs(self, size: int, prefix: str) -> list[RunSpec]:
        days = logged_days({name: self.observed[name] for name in self.settings.match})
        return renamed(runs_on(days, self.rota, self.plan.seed, size), prefix)

    def _affords(self, size: int) -> bool:
        return (2 * len(self.settings.ranges) + 1) * size <= self.allowance

    def _scan(self) -> Stages[Point]:
        table = Outcomes(self.opening)
        self.allowance -= len(self._scanned) * (_SCAN + 1)
        yield Stage({"check": self.check.extra, "search": self._first}, table=table)
        made = self._made(table, self._first, self._scanned)
        self._aim(table, made)
        trials = [self.target.trial(table, made, number) for number in range(len(self._scanned))]
        self._slopes = np.zeros((len(self.target.logged), len(self.settings.ranges)))
        best = min(range(len(trials)), key=lambda number: trials[number].gaps @ trials[number].gaps)
        self.latest = trials[best]
        if len(self.settings.each) == len(self.settings.ranges) == 1:
            return (yield from self._along_the_line(trials))
        return self._scanned[best]

    def _aim(self, table: Outcomes, runs: Sequence[RunSpec]) -> None:
        """Find the columns that are to be matched, and whether runs can be paired with days."""
        matched = {name: self.observed[name] for name in self.settings.match}
        logged = logged_columns(matched, table, self.settings.scenarios.baseline)
        for name in matched.keys() - {column.output for column in logged}:
            raise InputError(f'calibrate: the model and the log share no point of "{name}".')
        typical = [np.nan_to_num(abs(table.raw(runs, in_variant(c, 0)))).mean() for c in logged]
        log, space = self.rota.leading, self.plan.space
        paired = bool(log and among_replayed(self.rota, logged_days(matched)))
        paired = paired and bool(log and measures_one_day(space, log.inputs, table))
        self.target = Target.of(logged, np.array(typical), paired=paired)
        self.worth = runs_in_the_log(space, table)

    def _along_the_line(self, trials: Sequence[Trial]) -> Stages[Point]:
        """Interpolate the scan of a single setting, and scan again wherever that is too coarse."""
        scanned = {float(p[0]): trial for p, trial in zip(self._scanned, trials, strict=True)}
        for zoom in range(_MOST_ZOOMS + 1):
            known = np.array(sorted(scanned))
            gaps = np.array([scanned[place].gaps for place in known])
            piece, best = _nearest_between(known, gaps)
            if not zoom:
                self._note_second_roots(known, [scanned[place] for place in known], best)
            rise = math.sqrt(np.mean((gaps[piece + 1] - gaps[piece]) ** 2))
            inner = np.linspace(known[piece], known[piece + 1], 5)[1:-1, None]
            if rise < _STEEP or zoom == _MOST_ZOOMS or self.allowance < 3 * _SCAN + 4 * _ROUGH:
                break
            scanned |= zip(inner[:, 0], (yield from self.trials(list(inner), _SCAN)), strict=True)
        self.radii = np.minimum(self.radii, (known[piece + 1] - known[piece]) / 2)
        return self.settings.moved(np.zeros(1), np.array([best]))

    def _note_second_roots(self, known: Floats, trials: Sequence[Trial], best: float) -> None:
        """Keep the other places at which a single gap clearly changes sign."""
        gaps = np.array([trial.gaps[0] for trial in trials])
        noise = np.array([standard_error(trial.scatter[:, 0]) for trial in trials])
        clear = np.flatnonzero((abs(gaps) > _CLEAR * noise) & (len(self.target.logged) == 1))
        roots = [
            known[a] + (known[b] - known[a]) * gaps[a] / (gaps[a] - gaps[b])
            for a, b in pairwise(clear)
            if gaps[a] * gaps[b] < 0
        ]
        others = sorted(roots, key=lambda root: abs(root - best))[1:]
        self.second_roots = [self.settings.moved(np.zeros(1), np.array([root])) for root in others]

    def _descent(self, point: Point, size: int, rounds: int) -> Stages[Point]:
        """Take Gauss-Newton steps in a trust region, until a short one rests on nearby slopes.

        Rough rounds try one side of each setting. Fine ones try both, which shows if it bends.
        """
        ranges, before, least = self.settings.ranges, point, math.inf
        sides = 2 if size > _ROUGH else 1
        for _ in range(rounds if ranges else 0):
            if (affordable := self.allowance // (sides * len(ranges) + 1)) < size:
                size, least = affordable, math.inf
            if size < FEWEST_DEFINED:
                break
            inwards = np.diag(np.where(point[ranges] > 0.5, -self.radii, self.radii))
            others = [
                self.settings.moved(point, move)
                for move in [*inwards, *-inwards][: sides * len(ranges)]
            ]
            centre, *moved = yield from self.trials([point, *others], size)
            if (misfit := float(centre.gaps @ centre.gaps)) > least + 1:  # the step went too far
                back = (point - before)[ranges] / _REACH
                point, self.arrived = self.settings.moved(before, back), False
                self.radii = np.minimum(self.radii, abs(back) + self.radii / _REACH).clip(*_RADII)
                continue
            self.latest, before, least = centre, point, misfit
            moves = (np.array(others) - point)[:, ranges].sum(axis=1).reshape(sides, -1)
            self._slopes, bends = slopes_around(centre, moved, moves)
            step = bounded_step(self._slopes, centre.gaps, point[ranges], _REACH * self.radii)
            point, fitting = self.settings.moved(point, step), self._fitting_radii()
            straight = self.radii * _MOST_BEND / bends.clip(1e-9)
            is_local = (_REACH * fitting >= self.radii) & (straight >= self.radii)
            self.arrived = bool((is_local & (abs(step) <= self.radii)).all())
            fitting = np.minimum(fitting, straight / _ROOM)
            self.radii = fitting.clip(self.radii / _REACH**2, self.radii * _ROOM).clip(*_RADII)
            if self.arrived:
                break
        return point

    def _fitting_radii(self) -> Floats:
        """Return the moves that change the outputs by about as much as one day's gap varies."""
        least, most = (move / self.target.errors for move in _MOVES)
        wanted = self.latest.scatter.std(axis=0).clip(np.minimum(least, _REACH), most)
        speeds = np.sqrt(((self._slopes / wanted[:, None]) ** 2).mean(axis=0))
        return np.asarray(1 / speeds.clip(1 / _RADII[1]), float)

    def _is_noisy(self) -> bool:
        noise = self.latest.own.std(axis=0) * self.target.errors / math.sqrt(self.size)
        return bool(np.median(noise) > _MOST_NOISE) and not self.target.paired

    def _contest(self, start: Point) -> Stages[Point]:
        """Try the lists' values, each with the best step in the other settings, and keep rivals."""
        tried: dict[Key, tuple[Point, Floats, Trial]] = {}
        best, size = start, self.size
        while new := self._candidates(best, tried):
            size = size if tried else min(size, max(self.allowance // len(new), _ROUGH))
            if tried and len(new) * size > self.allowance:
                break
            for point, trial in zip(new, (yield from self.trials(new, size)), strict=True):
                step = bounded_step(self._slopes, trial.gaps, point[self.settings.ranges])
                left = trial.gaps + self._slopes @ step
                tried[tuple(point)] = self.settings.moved(point, step), left, trial
            best = np.array(min(tried, key=lambda key: float(tried[key][1] @ tried[key][1])))
        found, least, self.latest = tried.pop(tuple(best))

        def is_open(point: Point, left: Floats, trial: Trial) -> bool:
            noise = standard_error(trial.scatter @ (left - least))
            noise = max(noise, self.target.error(trial, left - least, self.worth))
            near = abs(point - found)[self.settings.lists].sum() == 1
            return bool(near or (left - least) @ left <= _CLEAR * noise)

        rivals = sorted((entry[0] for entry in tried.values() if is_open(*entry)), key=tuple)
        picks = np.linspace(0, len(rivals) - 1, min(len(rivals), _MOST_RIVALS))
        self.rivals = [rivals[round(pick)] for pick in picks]
        return found

    def _candidates(self, best: Point, tried: Collection[Key]) -> list[Point]:
        lists = self.settings.lists
        sizes = [len(self.settings.each[place].values) for place in lists]
        changes: Iterator[tuple[list[int], Sequence[float]]]
        if math.prod(sizes) <= _FEW_COMBINATIONS:
            changes = ((lists, values) for values in product(*map(range, sizes)) if lists)
        else:
            changes = (([at], [value]) for at in lists for value in self._line(best, at, tried))
        points = {}
        for places, values in changes:
            (point := best.copy())[places] = values
            points[tuple(point)] = point
        return [point for key, point in points.items() if key not in tried]

    def _line(self, best: Point, place: int, tried: Collection[Key]) -> list[float]:
        """Return the values to try of one list: a spread, and then those that bisect towards it."""
        setting, own = self.settings.each[place], best[place]
        if not setting.is_ordered:
            return list(range(len(setting.values)))
        known = [key[place] for key in tried if (np.delete(key - best, place) == 0).all()]
        if len(known) < min(_SPREAD, len(setting.values)):
            return [own, *np.rint(np.linspace(0, len(setting.values) - 1, _SPREAD))]
        below = max((each for each in known if each < own), default=own)
        above = min((each for each in known if each > own), default=own)
        return [math.ceil((below + own) / 2), math.floor((above + own) / 2)]


def _nearest_between(known: Floats, gaps: Floats) -> tuple[int, float]:
    """Return the piece of a broken line on which the gaps are least, and the place on it."""
    rises = np.diff(gaps, axis=0)
    shares = (-(gaps[:-1] * rises).sum(axis=1) / (rises**2).sum(axis=1).clip(1e-300)).clip(0, 1)
    misfits = ((gaps[:-1] + shares[:, None] * rises) ** 2).sum(axis=1)
    places = known[:-1] + shares * np.diff(known)
    piece = int(np.argmin(misfits + 1e-9 * (places - 0.5) ** 2))
    return piece, float(places[piece])
