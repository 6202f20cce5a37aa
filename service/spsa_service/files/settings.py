"""Compares a setting in a file with one that the study has, as each kind of parameter requires."""

from spsa_service.files.rounding import is_resaved
from spsa_service.studies.rules.plan import Plan


class Settings:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        parameters = plan.spec.parameters
        self.listed = {
            each.name: [float(choice) for choice in each.choices]
            for each in parameters
            if each.choices and each.name not in plan.labels
        }
        self.periods = {each.name: (each.max or 0) - (each.min or 0) for each in parameters if each.periodic}

    def number(self, name: str, setting: float | str) -> float:
        """As it stands in a point, where a text is its index."""
        return self._plan.labels[name].index(setting) if isinstance(setting, str) else setting

    def as_listed(self, name: str, cell: float) -> float:
        """The listed number of which a spreadsheet dropped digits, or else the cell's own."""
        choices = self.listed.get(name, ())
        close = [] if cell in choices else [choice for choice in choices if is_resaved(choice, cell)]
        return close[0] if len(close) == 1 else cell

    def is_choice(self, name: str, number: float) -> bool:
        return number in self.listed.get(name, ())

    def turned(self, name: str, stored: float, cell: float) -> float:
        """`stored`, moved by whole periods to where it is nearest to `cell`."""
        if (period := self.periods.get(name)) is None or not abs(turns := (cell - stored) / period) < 1e15:
            return stored
        return stored + period * round(turns)

    def is_same(self, name: str, stored: float, cell: float | str) -> bool:
        if isinstance(cell, str) or (self.is_choice(name, stored) and self.is_choice(name, cell)):
            return stored == self.number(name, cell)
        step = self._plan.step_at(self._plan.index[name], stored)
        return is_resaved(self.turned(name, stored, cell), cell, step)

    def text(self, name: str, stored: float) -> str:
        return repr(self._plan.labels[name][int(stored)]) if name in self._plan.labels else f"{stored:.15g}"
