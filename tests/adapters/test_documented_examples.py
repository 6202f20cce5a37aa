import json

import numpy as np
import pytest
from pydantic import BaseModel

from spsa_service import Optimizer
from spsa_service.studies.schema import options
from tests.test_docs import blocks, read


def test_the_integration_examples_find_their_optima():
    found = {}
    for example in blocks("docs/integrations.md", "python"):
        exec(example, found)
    np.testing.assert_allclose(found["result"].x, 2, atol=0.2)
    assert found["generator"].optimizer.estimate == {"x": pytest.approx(1, abs=0.1), "n": 2, "gas": "argon"}
    assert 0.1 < found["search"].best < 1


def test_the_spec_on_the_methods_page_is_accepted():
    assert [len(Optimizer(json.loads(spec)).ask()) for spec in blocks("docs/methods.md", "json")] == [1]


def test_every_option_is_on_the_methods_page():
    page = read("docs/methods.md")
    models = [
        model for model in vars(options).values() if isinstance(model, type) and issubclass(model, BaseModel)
    ]
    names = {name for model in models for name in model.model_fields}
    assert [name for name in names if not any(form in page for form in (f"{name}`", f"{name}."))] == []
