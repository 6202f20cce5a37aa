"""A study as one HTML file to hand over or print. It has no script, and fetches nothing."""

from collections.abc import Iterator
from functools import cache
from importlib.resources import files

from jinja2 import Environment, StrictUndefined, Template

from spsa_service.studies.rules import views
from spsa_service.studies.rules.prediction import Shape
from spsa_service.studies.service import Studies
from spsa_service.version import __version__
from spsa_service.web import plots, recommendation_plots, words
from spsa_service.web.goals import goal_of, goals_of, objective_of
from spsa_service.web.words import Document

_SETTING_COLUMNS = 8  # past which a trial's settings share one cell
_LONGEST_IN_A_COLUMN = 24  # letters of a choice, past which the settings share one cell too
_HISTORY_POINTS, _MOST_DOTS = 300, 2_000


@cache
def _template() -> Template:
    environment = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["exact"] = lambda number: "" if number is None else f"{number:.10g}"
    environment.filters["setting"] = words.value_text
    environment.filters["time"] = lambda moment: (moment or "")[:16].replace("T", " ")
    return environment.from_string(files(__package__).joinpath("report.html").read_text(encoding="utf-8"))


def report(studies: Studies, name: str) -> Iterator[str]:
    """In pieces, since it lists every trial. An unknown name fails before the first."""
    loaded = studies.repository.load(name)
    study: Document = views.describe(loaded.study, loaded.created_at, studies.clock())
    shape = plots.shape_document(study, Shape(loaded.study), (), None, None)
    pieces = _template().stream(
        study=study,
        words=words,
        shape=shape,
        goals=goals_of(study),
        front=list(recommendation_plots.front(study)),
        with_choices=[each for each in study["parameters"] if len(each.get("choices", ())) > 1],
        leeways={each["parameter"]: each["leeway"] for each in shape["slices"]},
        courses=list(filter(None, _courses(studies, study))),
        trials=lambda: (
            each
            for each in studies.read.all_trials(name)
            if each["state"] in ("measured", "failed", "retracted")
        ),
        digits={each["name"]: 15 if "choices" in each else 7 for each in study["parameters"]},
        in_columns=_fits_columns(study),
        made=views.moment(studies.clock()),
        version=__version__,
    )
    pieces.enable_buffering(2_000)
    return pieces


def _fits_columns(study: Document) -> bool:
    choices = (choice for each in study["parameters"] for choice in each.get("choices", ()))
    short = all(len(words.value_text(choice)) <= _LONGEST_IN_A_COLUMN for choice in choices)
    return short and len(study["parameters"]) <= _SETTING_COLUMNS


def _courses(studies: Studies, study: Document) -> Iterator[str | None]:
    history = studies.read.history(study["name"], _HISTORY_POINTS, [study["parameters"][0]["name"]])
    series = studies.read.series(study["name"], _MOST_DOTS)
    readings = list(zip(series["trial"], series["value"], strict=True))
    label, confirming = words.label_of(*words.objective(study)), series.get("confirmations", ())
    yield plots.progress(
        label,
        history["trial"],
        history["expected"],
        readings,
        targets=objective_of(study).targets,
        confirmations=confirming,
    )
    for outcome in study["spec"].get("outcomes", ()):
        limits = [outcome[key] for key in ("min", "max") if outcome.get(key) is not None]
        label = words.label_of(outcome["name"], outcome.get("unit"))
        targets = goal.targets if (goal := goal_of(outcome)) else []
        course = history["outcomes"][outcome["name"]]
        yield plots.progress(label, history["trial"], course, (), limits=limits, targets=targets)
