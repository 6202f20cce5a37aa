"""The shapes of the service's answers. They are also the response schemas of the OpenAPI document."""

from typing import Any, Literal, NotRequired

from typing_extensions import TypedDict

from spsa_service.optimizer.protocol import Role, Search

Params = dict[str, float | str]
Status = Literal["running", "paused", "finished"]
Outcome = Literal["accepted", "duplicate"]
TrialState = Literal["open", "measured", "failed", "expired", "released", "retracted", "withdrawn"]


class LentTrial(TypedDict):
    id: str
    params: Params
    against: NotRequired[Params]
    context: NotRequired[dict[str, float]]  # as the ask named it
    group: int | None
    role: Role | None
    seed: int | None
    lease_expires_at: str | None
    confirmation: NotRequired[bool]  # only in a confirmation run


class AskReply(TypedDict):
    status: Literal["ok", "wait", "paused", "finished"]
    trials: list[LentTrial]
    retry_after: float | None
    reason: str | None
    reason_code: str | None
    measurements: int
    budget: int | None
    lease_seconds: float


class StudyWarning(TypedDict):
    code: str
    message: str


class Receipt(TypedDict):
    trial: str
    outcome: Outcome
    warnings: NotRequired[list[StudyWarning]]


class TellReply(TypedDict):
    results: list[Receipt]
    next: AskReply | None


class HeartbeatReply(TypedDict):
    held: list[str]
    lost: list[str]
    lease_expires_at: str | None


class ReleaseReply(TypedDict):
    released: list[str]


class PastCorrection(TypedDict):
    at: str | None
    reason: str | None
    retracted: bool
    previous_value: float | None
    previous_params: NotRequired[Params]  # those that it changed
    value: float | None


class TrialDocument(LentTrial):
    state: TrialState
    worker: str | None
    issued_at: str | None
    told_at: str | None
    value: float | None
    values: list[float] | None
    gradient: Params | None
    failed: str | None
    planned_params: Params | None
    measured_at: str | None
    note: str | None
    metadata: dict[str, Any] | None
    covariates: dict[str, float]  # the context is among them, as it really was
    block: str | None
    standard_error: float | None
    outcomes: dict[str, float]
    corrections: list[PastCorrection]


class TrialPage(TypedDict):
    trials: list[TrialDocument]
    cursor: str | None


class StudySummary(TypedDict):
    name: str
    status: Status
    reason: str | None
    reason_code: str | None
    method: str
    direction: str
    budget: int | None
    iteration: int
    measurements: int
    parameter_count: int
    estimate: Params | None
    created_at: str | None


class StudyPage(TypedDict):
    studies: list[StudySummary]
    cursor: str | None


class Range(TypedDict):
    low: float | None
    high: float | None


class Figure(Range):
    value: float | None


class OutcomeDocument(Figure):
    binds: bool


class ConfirmationDocument(Figure):
    pairs: int
    current: bool  # whether it is of the present estimate, or of a chosen setting that is still allowed
    params: NotRequired[Params]  # the setting, where it was chosen or is for a context
    context: NotRequired[dict[str, float]]


class FrontPoint(TypedDict):
    params: Params
    expected: Figure | None
    outcomes: dict[str, Figure | None]


class RecommendationDocument(TypedDict):
    estimate: Params
    expected: Figure | None
    outcomes: dict[str, Figure | None]


class BlockDocument(TypedDict):
    """A block has a label, or is the ask or request that began with trial number `first_trial`.

    One with neither holds the unlabelled readings that were asked for, or added, one at a time.
    """

    block: str | None
    first_trial: int | None
    measurements: int
    earlier: bool  # none of its readings is of this study's own trials
    offset: Figure | None  # how much higher it reads than an average block of the study's own


class Predictions(TypedDict):
    predictions: list[Figure | None]
    warnings: NotRequired[list[StudyWarning]]


class SliceDocument(TypedDict):
    parameter: str
    tolerance: Range
    leeway: str
    svg: str


class ContourDocument(TypedDict):
    x: str
    y: str
    svg: str


class ContextDocument(TypedDict):
    """The best setting along one context's measured range, with the other contexts as usual."""

    context: str
    values: list[float]
    recommendations: list[RecommendationDocument]  # one for each value
    plots: NotRequired[dict[str, str]]  # SVG, by parameter


class ShapeDocument(TypedDict):
    noticeable: float | None
    slices: list[SliceDocument]
    contour: ContourDocument | None
    left_out: str | None
    contexts: NotRequired[list[ContextDocument]]
    warnings: list[StudyWarning]


class PastRevision(TypedDict):
    at: str | None
    measurements: int
    changes: list[str]


class Interaction(TypedDict):
    parameters: list[str]
    strength: float


class ParameterDocument(TypedDict):
    name: str
    type: str
    start: float | str
    step: float | None
    min: float | None
    max: float | None
    log: bool
    unit: str | None
    resolution: NotRequired[float]
    choices: NotRequired[list[float | str]]
    periodic: NotRequired[bool]
    per_block: NotRequired[bool]


class ChoiceDocument(TypedDict):
    choice: float | str
    chance: float | None  # that the best setting has it
    measurements: int
    in_running: bool


class Findings(TypedDict, total=False):
    """What a method says beyond the estimate and its intervals."""

    noise: float | None
    no_intervals: str | None
    improvement: Figure | None
    expected: Figure | None
    outcomes: dict[str, OutcomeDocument]
    importance: dict[str, float] | None
    interactions: list[Interaction]
    warnings: list[StudyWarning]
    gains: dict[str, float | dict[str, float]] | None
    search: Search | None
    choices: dict[str, list[ChoiceDocument]]
    front: list[FrontPoint] | None  # None with one goal, and empty until it is known
    blocks: list[BlockDocument]  # empty unless their offsets matter
    context: dict[str, float]  # the usual one, for which the figures hold


class StudyDocument(StudySummary, Findings):
    earlier_measurements: int
    failures: int
    open_trials: int
    confirmation: ConfirmationDocument | None
    queued_confirmations: int
    queued_context: dict[str, float] | None  # which an ask must name to get those runs
    intervals: dict[str, Range] | None
    parameters: list[ParameterDocument]
    revisions: list[PastRevision]
    spec: dict[str, Any]


class HessianDocument(TypedDict):
    """Curvature of the measured value, per `step` of each parameter."""

    parameters: list[str]
    matrix: list[list[float | None]] | None
    diagonal: list[float | None] | None


class Path(TypedDict):
    estimate: list[float | str]
    low: list[float | None]
    high: list[float | None]


class Course(TypedDict):
    value: list[float | None]
    low: list[float | None]
    high: list[float | None]


class History(TypedDict):
    iteration: list[int]
    measurements: list[int]
    trial: list[int]
    expected: Course
    outcomes: dict[str, Course]
    parameters: dict[str, Path]
    revisions: list[PastRevision]


class Series(TypedDict):
    trial: list[int]
    value: list[float]
    trend: list[float]
    confirmations: NotRequired[list[int]]  # those of `trial` that are confirmation runs
