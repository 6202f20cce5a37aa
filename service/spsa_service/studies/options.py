"""A study's `options`."""

from typing import Literal

from pydantic import Field

from spsa_service.studies.inputs import Flag, Input

MethodName = Literal["auto", "2spsa", "spsa", "spsa1", "fdsa", "2sg", "sg"]


class Options(Input):
    one_worker_per_group: Flag = Field(
        False, description="Lend all trials of a group to one worker, so that its offset cancels."
    )
