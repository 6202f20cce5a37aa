"""The days of a field trial: each gets one plan, and its result comes in when it does."""

from dataclasses import dataclass
from datetime import date
from typing import Any

from spsa_client import Study
from spsa_service.traffic.field.overnight import require_reachable_start, towards
from spsa_service.traffic.safety import require_safe
from spsa_service.traffic.signals import Plan, TrafficError, largest_change
from spsa_service.traffic.timing import Json, Timing, start

# A trial whose result is merely late must not be handed out again.
_LEASE_SECONDS = 21 * 86400
# The model gives each worker an offset, so the name must not depend on who prints the plan.
_WORKER = "street"


@dataclass(frozen=True)
class Issued:
    """A day's plan."""

    params: dict[str, float]
    change: float  # the largest to any green or offset since the plan before
    trial: str | None  # None where the study lent no trial, and the plan heads for the estimate


def trial_spec(name: str, existing: Plan, timing: Timing, days: int, seed: int) -> Json:
    require_reachable_start(existing, timing)
    spec = {"parameters": timing.parameters, "constraints": timing.constraints}
    return {"name": name, "budget": days, "seed": seed, **spec}


@dataclass
class FieldTrial:
    study: Study
    existing: Plan
    timing: Timing
    days: dict[date, Issued]

    def plan_for(self, day: date) -> Plan:
        """The same day always gets the same plan."""
        if day not in self.days:
            self.days[day] = self._issue(day)
        plan = self.timing.plan(self.days[day].params)
        require_safe(self.existing, plan, self.timing.rules)
        return plan

    def _issue(self, day: date) -> Issued:
        yesterday, on_street = start(self.timing.parameters), self.existing
        if self.days:
            if day < (last := max(self.days)):
                raise TrafficError(f"there is a plan for {last} already, so none can be made for {day}")
            yesterday = self.days[last].params
            on_street = self.timing.plan(yesterday)
        trials = self.study.ask(worker=_WORKER, lease_seconds=_LEASE_SECONDS)
        params = towards(
            trials[0].params if trials else self.study.estimate, yesterday, on_street, self.timing
        )
        return Issued(
            params, largest_change(on_street, self.timing.plan(params)), trials[0].id if trials else None
        )

    def _issued(self, day: date) -> Issued:
        if day not in self.days:
            latest = f"; the latest is for {max(self.days)}" if self.days else ""
            raise TrafficError(f"no plan was made for {day}{latest}")
        return self.days[day]

    def report(self, day: date, value: float, volume: float | None, correct: bool = False) -> bool:
        """Returns whether it counts: a day that had no trial is not part of the study."""
        if (trial := self._issued(day).trial) is None:
            return False
        fields: dict[str, Any] = {"params": self.days[day].params, "measured_at": f"{day}T12:00:00Z"}
        if volume is not None:
            fields["covariates"] = {"volume": volume}
        if correct:
            self.study.correct(trial, value, **fields)
        else:
            self.study.tell(trial, value, **fields)
        return True

    def fail(self, day: date, reason: str) -> None:
        if trial := self._issued(day).trial:
            self.study.tell(trial, failed=reason, measured_at=f"{day}T12:00:00Z")

    def withdraw(self, day: date) -> None:
        """The plan never reached the street, so the next one must start from the plan before it."""
        trial = self._issued(day).trial
        if day != (last := max(self.days)):
            raise TrafficError(f"the plan for {last} builds on that for {day}; take that back first")
        if trial not in (record["id"] for record in self.study.records(state="failed")):
            self.fail(day, "the plan was not set")
        del self.days[day]
