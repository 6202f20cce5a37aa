"""What a published method can say about its run."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from spsa_service.optimizer.classic.calibration import MOST_GROUPS
from spsa_service.optimizer.classic.gains import Gains
from spsa_service.optimizer.classic.state import State
from spsa_service.optimizer.protocol import Notice, Report, Vector
from spsa_service.optimizer.space import Space

_NAMED = 5
_DIVERGED = 1e9  # steps from the start


@dataclass(frozen=True)
class Reporter:
    method: str
    space: Space
    gains: Gains
    gain_names: tuple[str, ...]
    standing_warnings: tuple[Notice, ...]

    def report(self, state: State, planned: float) -> Report:
        return Report(
            noise=float(np.sqrt(state.repeat_variance)) if state.repeat_count >= 3 else state.noise,
            no_intervals=(
                f"{self.method} keeps no model of the measurements, so it cannot tell how sure its "
                'estimate is; method "auto" gives intervals'
            ),
            warnings=(*self.standing_warnings, *self._warnings(state)),
            gains=self._gains(state, planned),
        )

    def _gains(self, state: State, planned: float) -> Mapping[str, float | Mapping[str, float]] | None:
        if state.tuning is None:
            return None
        gains, offset = self.gains, self.gains.offset(planned)
        a = gains.a
        if a is None:
            a = gains.first_step(state.tuning, planned) * (1 + offset) ** gains.alpha * state.watch.backoff
        c, c_tilde = gains.widths(state.tuning.c)
        known = {
            "a": self._by_name(a),
            "A": offset,
            "alpha": gains.alpha,
            "c": self._by_name(c),
            "gamma": gains.gamma,
            "c_tilde": self._by_name(c_tilde),
        }
        return {name: known[name] for name in self.gain_names}

    def _by_name(self, gain: Vector) -> float | Mapping[str, float]:
        return float(gain[0]) if len(gain) == 1 else dict(zip(self.space.names, gain.tolist(), strict=True))

    def _warnings(self, state: State) -> Iterator[Notice]:
        z, space = state.estimate, self.space
        at_bound = np.flatnonzero((z <= space.low + 1e-9) | (z >= space.high - 1e-9))
        if state.updates and len(at_bound):
            names = ", ".join(space.names[i] for i in at_bound[:_NAMED])
            more = f" and {len(at_bound) - _NAMED} more" if len(at_bound) > _NAMED else ""
            yield Notice(
                "at_bound", f"At a bound: {names}{more}. The optimum may lie beyond; widen it if you can."
            )
        if np.abs(z).max() > _DIVERGED:
            yield Notice(
                "diverged",
                "The estimate has run far from the start. Correct any wrong value, lower the gain a, "
                "or leave the gains out to have them calibrated.",
            )
        if state.tuning is None and len(state.probes) == MOST_GROUPS:
            yield Notice(
                "flat",
                "No perturbation has changed the result yet. Check that the parameters are applied, "
                "or give them larger steps.",
            )
        if count := state.watch.outliers:
            yield Notice(
                "outliers",
                f"Groups set aside for a reading far outside the rest: {count}. Correct any wrong value.",
            )
        if state.updates >= 20 and state.checks.blocked > 0.9 * state.updates:
            yield Notice("mostly_blocked", "Over nine steps in ten were blocked. Loosen options.blocking.")
