"""What every method is given and gives back.

A method always minimizes, in the coordinates z = (x − start) / step of a `Space`. It is a set of pure
functions over a frozen state. A study calls them in this order for each group:

    propose   pick the points; the only step that is random, and the only one that replay skips
    opened    the group is in the log
    observe   one measurement arrived, in any order, interleaved with other groups
    closed    the group is complete, or was given up

Replaying the log calls the last three again with the stored designs. After a correction the values
differ from the first time, so a design's `center` may no longer be the state's estimate.

A state is a frozen dataclass of floats, ints, strings, arrays, tuples, dicts with string keys, `None` and
more such dataclasses, with no union but `X | None`. Its arrays are never written to: the study keeps
earlier states to fall back on when it loses a race.
"""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
Matrix = NDArray[np.float64]
Role = Literal["plus", "minus", "plus_hessian", "minus_hessian", "center", "wide"]
Search = Literal["wide", "local"]
State = TypeVar("State")
Given = TypeVar("Given", contravariant=True)  # a state that is only taken in

CONFIDENCE = 0.9
WIDE = "wide"  # the kind of a design that is one trial of the wide search


@dataclass(frozen=True)
class Design:
    """The points of one group. Stored in the log as it is, so later releases must keep reading it."""

    kind: str  # the method's own word for the group's purpose
    center: Vector  # (p,) in coordinates: where the method stood when it proposed
    points: Matrix  # (trials, all parameters) in the user's units, each feasible
    roles: tuple[Role, ...]
    notes: dict[str, float] = field(default_factory=dict)  # finite numbers the method wants back
    against: Matrix | None = None  # in a comparison study, what each point is compared with
    context: dict[str, float] = field(default_factory=dict)  # the conditions that the points are meant for

    def sides(self, slot: int) -> tuple[Vector, Vector | None]:
        return self.points[slot], None if self.against is None else self.against[slot]


@dataclass(frozen=True)
class Reading:
    """One measurement, already negated when the study maximizes. Any finite double can arrive."""

    trial: int  # counts up in the order trials were handed out, which late results do not change
    group: int | None  # None for a measurement that no trial asked for
    role: Role | None
    z: Vector  # (p,) where it was really measured; may lie off the design and outside the bounds
    values: tuple[float, ...]  # repeats at that point; empty only when a gradient came alone
    gradient: Vector | None = None  # (p,) in coordinates
    worker: str | None = None
    measured_at: float | None = None  # the user's own timestamp, in seconds
    covariates: dict[str, float] = field(default_factory=dict)  # the context is among them
    deferred: bool = False  # replayed after a correction, with many more to follow: costly work may wait
    against: Vector | None = None  # (p,) in a comparison study: the values are the loss at z less that here
    error: float | None = None  # the standard error of the values' mean, if told
    outcomes: tuple[float, ...] = ()  # by the study's outcomes; NaN where not told
    block: str | None = None  # the user's label
    batch: int | None = None  # the first trial of the ask that lent it, or of the request that brought it


@dataclass(frozen=True)
class Interval:
    value: float
    low: float | None = None
    high: float | None = None

    def times(self, sign: float) -> "Interval":
        if sign > 0 or self.low is None or self.high is None:
            return replace(self, value=sign * self.value)
        return Interval(-self.value, -self.high, -self.low)


@dataclass(frozen=True)
class Aim:
    """What is wanted of a reading: that it is low, that it is high, or that it equals a target."""

    sign: float = 1.0  # −1 where it should be high
    target: float | None = None
    weight: float = 1.0


@dataclass(frozen=True)
class Outcome:
    """Something else that each trial measures. The estimate must keep its mean within the limits."""

    name: str
    low: float = -np.inf
    high: float = np.inf
    aim: Aim | None = None  # which makes it a goal too

    @property
    def is_limited(self) -> bool:
        return bool(np.isfinite([self.low, self.high]).any())

    @property
    def sign(self) -> float:
        """The models compress high readings, so the unwanted side is made the high one."""
        if self.aim and self.aim.target is None:
            return self.aim.sign
        return -1.0 if np.isfinite(self.low) and not np.isfinite(self.high) else 1.0

    @property
    def limits(self) -> list[tuple[float, float]]:
        """Each as (level, side), which says that side · sign · outcome ≤ side · level."""
        sides = ((self.low, -1), (self.high, 1))
        return [(self.sign * bound, self.sign * side) for bound, side in sides if np.isfinite(bound)]


@dataclass(frozen=True)
class OutcomeReport:
    expected: Interval | None = None  # its mean at the estimate
    binds: bool = False  # whether one of its limits holds the estimate back


@dataclass(frozen=True)
class ChoiceReport:
    chance: float | None = None  # that the best setting has this choice
    measurements: int = 0


@dataclass(frozen=True)
class BlockReport:
    """A block has a `label`, or else it is a `batch`."""

    label: str | None
    batch: int | None
    measurements: int
    is_earlier: bool  # none of its readings is of this study's own trials
    offset: Interval  # how much higher its losses read than those of an average block of the study's own


@dataclass(frozen=True)
class Recommendation:
    """A setting, and the mean loss and outcomes there. A figure that no readings bear on is None."""

    z: Vector
    expected: Interval | None
    outcomes: tuple[Interval | None, ...] = ()


@dataclass(frozen=True)
class Notice:
    """A warning or a reason in plain words. `code` is stable."""

    code: str
    message: str


@dataclass(frozen=True)
class Report:
    """What a method can say beyond its estimate. Whatever it cannot stand behind stays empty."""

    noise: float | None = None  # standard deviation of one measurement
    improvement: Interval | None = None  # loss at the start minus loss at the estimate
    no_intervals: str | None = None  # why `margins` gives none
    importance: Vector | None = None  # (p,) shares that sum to 1
    interactions: tuple[tuple[int, int, float], ...] = ()  # (i, j, strength in [-1, 1]), strongest first
    warnings: tuple[Notice, ...] = ()
    gains: Mapping[str, float | Mapping[str, float]] | None = None  # reusable as `options.gains`
    expected: Interval | None = None  # the mean loss at the estimate
    outcomes: tuple[OutcomeReport, ...] = ()
    search: Search | None = None
    choices: tuple[tuple[ChoiceReport, ...], ...] = ()  # for each parameter that has choices, in their order
    front: tuple[Recommendation, ...] = ()  # with several goals; in the order of the first, the best first
    blocks: tuple[BlockReport, ...] = ()  # only where their offsets matter
    context: dict[str, float] = field(default_factory=dict)  # the usual one, for which the figures hold


class Surface(Protocol):
    """A method's model of the loss. In a comparison study, the loss is that less the start's."""

    @property
    def extent(self) -> Matrix:
        """(2, p): the box in coordinates, beyond which nothing is predicted."""

    def predict(self, points: Matrix) -> Matrix:
        """(n, 3): the mean loss at each point, and its interval. NaN where the readings say nothing."""

    def excess(self, points: Matrix) -> Vector:
        """0 where the outcomes meet their limits as surely as an estimate must, and else more."""

    def left_out(self) -> Matrix:
        """(n, 2): each reading kept, and what the others predict for it."""


class Method(Protocol[State]):
    @property
    def state_type(self) -> type[State]: ...

    @property
    def needs_gradient(self) -> bool:
        """Whether results carry a gradient rather than a value."""

    def initial(self) -> State: ...

    def propose(self, state: State, remaining: int | None, rng: np.random.Generator) -> Design:
        """The next group, of 1 to `remaining` points. `None` means the study has no budget."""

    def opened(self, state: State, group: int, design: Design) -> State: ...

    def observe(self, state: State, reading: Reading) -> State:
        """Take in any measurement that stands: on time, late, extra, or from before the study."""

    def closed(
        self,
        state: State,
        group: int,
        design: Design,
        readings: Sequence[Sequence[Reading]],
        failed: Collection[int] = (),
    ) -> State:
        """`readings[i]` holds what `observe` saw of point i: none if it was never measured or retracted.

        `failed` has the points that a worker reported as failed: one never tried has no readings either.
        """

    def caught_up(self, state: State, *, stay: bool = False) -> State:
        """With all work that was put off done, so that the estimate rests on every reading.

        With `stay` the estimate is left where it is, and only what is said of it is brought up to date.
        """

    def placed_at(self, state: State, z: Vector) -> State:
        """Going on from `z`, where the log says that the search stood. Cheap."""

    def estimate(self, state: State) -> Vector:
        """The recommended setting in coordinates. `Space.realize` rounds it. Cheap."""

    def margins(self, state: State) -> Vector | None:
        """Half-widths in coordinates of each parameter's interval; infinite where unknown. Cheap."""

    def stopped(self, state: State) -> Notice | None:
        """Why a stopping rule has ended the study, if one has. Cheap."""

    def report(self, state: State) -> Report: ...

    def surface(self, state: State) -> Surface | None:
        """None without a model. As costly as a fit."""

    def hessian(self, state: State) -> Matrix | Vector | None:
        """The raw curvature in coordinates: (p, p), or (p,) where only the diagonal is kept.

        Parameters with choices are left out.
        """


@dataclass(frozen=True)
class Conditions:
    """What an ask has settled before its trials are chosen."""

    context: dict[str, float] = field(default_factory=dict)
    like: Vector | None = None  # a point of the same ask, whose `per_block` values its other points share


@runtime_checkable
class Conditional(Protocol[Given]):
    """What a `Method` does besides, if its study may have a context or `per_block` parameters."""

    def propose_under(self, state: Given, conditions: Conditions, rng: np.random.Generator) -> Design:
        """In place of `propose`: a group of one point."""

    def recommend(self, state: Given, context: Mapping[str, float]) -> Recommendation:
        """The best setting in a context. Beyond those measured, that of the nearest with no figures."""

    def surface_under(self, state: Given, context: Mapping[str, float]) -> Surface | None:
        """`surface` in a context. After the first call for a state it is cheap."""
