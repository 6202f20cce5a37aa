"""All that a `Recursion` remembers. Each part's memory is its own dataclass."""

from dataclasses import dataclass, field

from spsa_service.optimizer.classic.blocking import Checks
from spsa_service.optimizer.classic.calibration import Probe
from spsa_service.optimizer.classic.curvature import Curvature
from spsa_service.optimizer.classic.delay import Delay
from spsa_service.optimizer.classic.detours import Detour
from spsa_service.optimizer.classic.gains import Tuning
from spsa_service.optimizer.classic.guards import Watch
from spsa_service.optimizer.classic.refinements import Pool
from spsa_service.optimizer.protocol import Vector


@dataclass(frozen=True)
class State:
    iterate: Vector
    estimate: Vector  # the iterate, or the mean of `recent`
    curvature: Curvature
    tuning: Tuning | None  # None while calibrating
    budget: float = 0.0  # as it was at the first group, so that raising it leaves the gains alone
    updates: int = 0
    closed: int = 0  # groups that could have moved the iterate, whether or not they did
    gain: float = 0.0  # the last step's length along its gradient, per unit of that gradient
    level: float | None = None  # a running mean of the samples' levels
    recent: tuple[Vector, ...] = ()
    probes: tuple[Probe, ...] = ()
    noise: float | None = None  # from calibration
    repeat_variance: float = 0.0  # pooled over results with several values
    repeat_count: int = 0
    pool: Pool = field(default_factory=Pool)
    watch: Watch = field(default_factory=Watch)
    delay: Delay = field(default_factory=Delay)
    detour: Detour = field(default_factory=Detour)
    checks: Checks = field(default_factory=Checks)
