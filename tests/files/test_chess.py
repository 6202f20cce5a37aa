import pytest

from spsa_service import InvalidError, Optimizer
from spsa_service.files.specs import read_spec
from spsa_service.files.upload import Upload

FISHTEST = "Outpost[1][0],56,0,120,6.0,0.0020\n\nHanging, -30, -90, 10, 1.125, 0.004\n"
OPENBENCH = (
    "# my tune, 2 values\r\nScale, float, 1.5, -50, 50, 0.1, 0.02\r\nDepth, int, 4.0, 1.0, 9.0, 0.5, 0.002"
)


def read(text, **overrides):
    return read_spec(Upload(text.encode(), "tune.txt"), **overrides)


def test_fishtest_lines_are_integers_to_maximize_with_their_final_gains():
    spec = read(FISHTEST, budget=4000)
    assert (spec["name"], spec["direction"], spec["method"]) == ("tune", "maximize", "spsa")
    assert spec["parameters"] == [
        {"name": "Outpost[1][0]", "type": "int", "start": 56, "min": 0, "max": 120, "step": 1},
        {"name": "Hanging", "type": "int", "start": -30, "min": -90, "max": 10, "step": 1},
    ]
    gains, n = spec["options"]["gains"], 2000
    assert (gains["A"], gains["alpha"], gains["gamma"]) == (200, 0.602, 0.101)
    for name, c_end, r_end in [("Outpost[1][0]", 6, 0.002), ("Hanging", 1.125, 0.004)]:
        assert gains["c"][name] / n**0.101 == pytest.approx(c_end, rel=1e-14)
        assert gains["a"][name] / (200 + n) ** 0.602 / c_end**2 == pytest.approx(r_end, rel=1e-14)


def test_openbench_lines_give_the_type():
    parameters = read(OPENBENCH)["parameters"]
    assert [(each["type"], each["start"]) for each in parameters] == [("float", 1.5), ("int", 4)]


def test_a_match_told_as_documented_makes_the_chess_update():
    n, theta = 20, 1.5
    optimizer = Optimizer(read("Scale, float, 1.5, -50, 50, 0.1, 0.02", budget=2 * n))
    for k in range(1, n + 1):
        pair = {trial.role: trial for trial in optimizer.ask(2)}
        c_k = 0.1 * n**0.101 / k**0.101
        a_k = 0.02 * 0.1**2 * (n / 10 + n) ** 0.602 / (n / 10 + k) ** 0.602
        delta = (pair["plus"].params["Scale"] - theta) / c_k
        assert abs(delta) == pytest.approx(1)
        wins_less_losses = k * 7 % 9 - 4
        optimizer.tell(pair["plus"].id, wins_less_losses)
        optimizer.tell(pair["minus"].id, -wins_less_losses)
        theta += a_k / c_k * wins_less_losses * delta
        assert optimizer.estimate["Scale"] == pytest.approx(theta, rel=1e-12)
    assert optimizer.status == "finished"


def test_without_a_budget_the_assumed_length_is_said():
    upload = Upload(FISHTEST.encode(), "tune.txt")
    assert read_spec(upload) == read(FISHTEST, budget=60_000)
    assert "30000 matches" in upload.notices[-1]


@pytest.mark.parametrize(
    "text",
    [
        "My tune\n" + FISHTEST,
        "# name, value, min, max, c, r\n" + FISHTEST,
        "name,start,min,max,c_end,r_end\n" + FISHTEST,
        FISHTEST.replace(",", ";").replace(".", ","),
        FISHTEST.replace("56,", "56.3,"),
    ],
)
def test_lines_as_people_save_them_equal_the_clean_ones(text):
    assert read(text) == read(FISHTEST)


def test_another_method_takes_c_end_as_its_step():
    spec = read(FISHTEST, method="auto")
    assert [each["step"] for each in spec["parameters"]] == [6, 1.125]
    assert "options" not in spec


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Razor,9,0,20,1,0.002\nRazor,3,0,6,1,0.002", "lines 1 and 2: 'Razor'"),
        ("Razor,9,0,20,1\n" + FISHTEST, "line 1: needs the 6 fields"),
        ("Razor 9 0 20 1 0.002\n" + FISHTEST, "line 1: needs the 6 fields"),
        (FISHTEST + "Razor,9,0,20,0,5,0.002", "line 4: needs the 6 fields"),
        ("Razor,9,0,20,0,0.002", "line 1, column 'c_end'"),
        ("Razor,99,0,20,1,0.002", "line 1: Razor: start 99 is above max 20"),
    ],
)
def test_a_bad_line_is_named(text, message):
    with pytest.raises(InvalidError, match=message):
        read(text)
