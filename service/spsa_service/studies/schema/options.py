"""A study's `options`. docs/methods.md explains each; `methods.py` knows which methods take it."""

from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from spsa_service.studies.schema.inputs import Count, Flag, Input, Name, Number, listed

MethodName = Literal["auto", "2spsa", "spsa", "spsa1", "fdsa", "2sg", "sg"]

Moderate = Annotated[Number, Field(ge=-1e140, le=1e140)]
Size = Annotated[Number, Field(gt=0, le=1e150)]
Exponent = Annotated[Number, Field(ge=0, le=5)]


def _form(value: object) -> str:
    if isinstance(value, str):
        return "word"
    return "by name" if isinstance(value, dict) else "matrix" if isinstance(value, list | tuple) else "number"


def _one_of(expected: str) -> Discriminator:
    """Picks a union's member by the input's form, so that an error speaks of that member alone."""
    return Discriminator(_form, custom_error_type="wrong_form", custom_error_message=f"must be {expected}")


def _has_inverse_moments(name: object) -> object:
    if name in ("uniform", "normal", "gaussian"):
        raise ValueError(
            f"{name} perturbations come close to zero and are divided by, so they have infinite inverse "
            "moments and the method does not converge; use bernoulli, two_part_uniform or two_part_triangular"
        )
    return name


Gain = Annotated[
    Annotated[Size, Tag("number")] | Annotated[dict[Name, Size], Tag("by name")],
    _one_of("a number, or a number for each parameter's name"),
]
Prior = Annotated[
    Annotated[Moderate, Tag("number")]
    | Annotated[dict[Name, Moderate], Tag("by name")]
    | Annotated[list[list[Moderate]], Tag("matrix")],
    _one_of("a number, a number for each parameter's name, or a matrix"),
    BeforeValidator(listed),
]
Baseline = Annotated[
    Annotated[Moderate, Tag("number")] | Annotated[Literal["running"], Tag("word")],
    _one_of('a number or "running"'),
]
PerturbationName = Annotated[
    Literal["bernoulli", "two_part_uniform", "two_part_triangular"], BeforeValidator(_has_inverse_moments)
]


class GainOptions(Input):
    """a_k = a/(k + A)^alpha and c_k = c/k^gamma, in units of each parameter's `step`."""

    a: Gain | None = None
    A: Annotated[Number, Field(ge=0, le=1e12)] | None = None
    alpha: Exponent | None = None
    c: Gain | None = None
    gamma: Exponent | None = None
    c_tilde: Gain | None = None


class HessianOptions(Input):
    form: Literal["sqrt", "shift", "diagonal"] | None = Field(
        default=None, description="How H̄ is made definite."
    )
    delta: Size | None = Field(
        default=None, description="δ_k = delta/√k. By default the standard error of H̄."
    )
    prior: Prior | None = Field(default=None, description="A first guess, per step of each parameter.")
    prior_weight: Annotated[Number, Field(gt=0, le=1e9)] | None = Field(
        default=None, description="How many groups the prior counts for. Default 1."
    )
    window: Count | None = Field(default=None, description="Average only this many of the latest groups.")
    feedback: Flag = Field(default=False, description="The feedback and weighting of Spall (2009).")

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.feedback and (self.window or self.form == "diagonal"):
            raise ValueError(
                f"feedback does not apply with {'a window' if self.window else 'the diagonal form'}"
            )
        if self.prior_weight and self.prior is None:
            raise ValueError("prior_weight needs a prior")
        if self.form == "diagonal" and isinstance(self.prior, list):
            raise ValueError("the diagonal form takes its prior as a number, or a number for each name")
        return self


class BlockingOptions(Input):
    max_step: Size | None = Field(default=None, description="Refuse a longer update, counted in steps.")
    tolerance: Moderate | None = Field(
        default=None, description="Measure each candidate, and refuse it unless it improves by this much."
    )


class SettledOptions(Input):
    tolerance: Size = Field(description="In steps, for every parameter.")
    iterations: Count = 20


class StopOptions(Input):
    iterations: Count | None = None
    target: Moderate | None = Field(
        default=None, description="Stop once the estimate measures at least this good."
    )
    settled: SettledOptions | None = None


class Options(Input):
    one_worker_per_group: Flag = Field(
        default=False, description="Lend all trials of a group to one worker, so that its offset cancels."
    )
    search: Literal["auto", "local", "wide"] | None = Field(
        default=None,
        description="auto: only near the estimate, or first everywhere allowed. By default it decides.",
    )
    stop: StopOptions | None = Field(default=None, description="Rules that end the study before its budget.")
    gains: GainOptions | None = Field(default=None, description="Those left out are calibrated.")
    guards: Flag | None = Field(
        default=None, description="Cap outliers and steps. On when a gain is calibrated."
    )
    perturbation: PerturbationName | None = None
    gradient_averaging: Count | None = Field(default=None, description="Groups for each update.")
    gradient_smoothing: Annotated[Number, Field(ge=0, lt=1)] | None = Field(
        default=None, description="The weight of the previous gradient."
    )
    iterate_averaging: Count | None = Field(
        default=None, description="Report the mean of this many latest iterates."
    )
    tracking: Annotated[Number, Field(gt=0, le=1)] | None = Field(
        default=None, description="The share of the first gain below which it never falls."
    )
    global_search: Size | None = Field(default=None, description="Noise added to the first update, in steps.")
    blocking: BlockingOptions | None = None
    baseline: Baseline | None = Field(default=None, description="spsa1: what to subtract from each value.")
    one_sided: Flag | None = Field(default=None, description="fdsa: p + 1 measurements instead of 2p.")
    root_finding: Flag | None = Field(
        default=None, description="sg, 2sg: the reported vector is to be made zero."
    )
    warm_up: Annotated[int, Field(strict=True, ge=0, le=10**9)] | None = Field(
        default=None, description="2spsa, 2sg: first-order updates before Newton's."
    )
    hessian: HessianOptions | None = None
