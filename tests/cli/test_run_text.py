"""The text that `spsa run` hands to a program, and the text it reads back."""

import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spsa_client import Point
from spsa_service.cli.placeholders import Template, environment
from spsa_service.cli.printed import DecimalMark, last_numbers, text_of
from spsa_service.errors import InvalidError

PARAMS = {"gain": 1.5, "Table[0][1]": 3, "Ø nozzle": 1e-05, "a{b}": 7, "x": 0.25}
TRIAL = Point("t1-abcd", PARAMS, 1, "plus", 42)


def printed(output, mark="auto", count=1):
    lines = text_of(output if isinstance(output, bytes) else output.encode()).splitlines()
    return last_numbers([(line, line) for line in lines], count, DecimalMark(mark))


def read(*arguments, **options):
    return printed(*arguments, **options).numbers


@pytest.mark.parametrize(
    ("output", "value", "error"),
    [
        ("E = -2.5 +/- 0.04", -2.5, 0.04),
        ("step 3: 12.5 ms ± 0.5 ms", 12.5, 0.5),
        ("80% ± 2%", 80, 2),
        ("80 +- 5 %", 80, 4),
        ("(1.5+/-0.2)e-3", 0.0015, 0.0002),
        ("1.5+-0.25", 1.5, 0.25),
        ("(1.5 ± 0.2) × 10⁻³ m²", 0.0015, 0.0002),
        ("-1.137(4)", -1.137, 0.004),
        ("1,5 (± 0,25)", 1.5, 0.25),
        ("1 ± 2, then 3", 3, None),
    ],
)
def test_error_bar_is_not_taken_for_the_value(output, value, error):
    assert printed(output)[:2] == ([value], error)


@pytest.mark.parametrize(
    ("output", "value"),
    [
        ("epoch 3\nloss=1.5e-3\n\n", 0.0015),
        ("loss:-2", -2),
        ("−2.5", -2.5),
        ("loss is -.5.", -0.5),
        ("+3.e2", 300),
        ("1.0D-3", 0.001),
        (" 0.1234-100", 0.1234e-100),
        ("Verlust: 1,5", 1.5),
        ("0,125", 0.125),
        ("-1,5e-3", -0.0015),
        ("3,0.25", 0.25),
        ("1.5,2.5", 2.5),
        ("1,2,3", 3),
        ("[1, 250]", 250),
        ('{"n": 3, "loss": 0.25}', 0.25),
        ("tensor(0.75, device='cuda:0', grad_fn=<MeanBackward0>)", 0.75),
        ("tf.Tensor(0.75, shape=(1, 1), dtype=float32)", 0.75),
        ("2.5 × 10^-3", 0.0025),
        ("loss 0.25\nFinished, 0 warnings", 0.25),
        ("loss 0.25\n0 errors, 2 warnings", 0.25),
        ("17 errors", 17),
        ("np.float64(0.25)", 0.25),
        ("\x1b[1;32m0.25\x1b[0m\x1b(B\x1b]0;tab 2\x07", 0.25),
        ("10%\r50%\r0.25\r\n", 0.25),
        ("0.25ms", 0.25),
        ("0.25 m/s^2, 0x1F", 0.25),
        ("0.25m2", 0.25),
        ("0.25 for L2 in info.txt, nano", 0.25),
        ("0.25 at 12:30:01 on 2026-03-01, v1.2.3, run-7", 0.25),
        ("0.25 2026-03-01T12:30:01+01:00 1.2.3 3fa9c", 0.25),
        ("nan at first, then 0.25\n*****", 0.25),
        ("loss...0.25", 0.25),
        ("loss -> 12", 12),
        ("损失0.25", 0.25),
        (b"\xb0C \xff 0.25", 0.25),
        ("loss 0.25\r\n".encode("utf-16"), 0.25),
    ],
)
def test_last_number_is_found(output, value):
    assert read(output) == [value]


@pytest.mark.parametrize(
    "broken",
    ["nan", "-nan(ind)", "NaN", "inf", "-Infinity", "1.#INF00", "-1.#IND", "[1] NA", "*****", "1e999"],
)
def test_failed_computation_is_never_taken_for_the_number_before_it(broken):
    assert not math.isfinite(read(f"step 10\nloss = {broken}\n")[0])


@pytest.mark.parametrize(("text", "point", "comma"), [("1,250", 1250, 1.25), ("1.234,5", 5, 1234.5)])
def test_ambiguous_comma_is_refused_until_the_mark_is_named(text, point, comma):
    with pytest.raises(InvalidError, match="--decimal"):
        read(text)
    assert read(text, "point") + read(text, "comma") == [point, comma]


def test_gradient_is_the_last_numbers_in_order():
    assert read("1,250 steps\n[1.5,-2.5\n 3e2]", count=3) == [1.5, -2.5, 300]
    with pytest.raises(InvalidError, match="fewer than 3"):
        read("1 2", count=3)


@settings(derandomize=True, deadline=None)
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["{!r}", "{:.17e}", "{:+.17G}"]))
def test_any_double_is_read_back_exactly(value, form):
    assert read(f"step 7: loss={form.format(value)} units") == [value]


@pytest.mark.parametrize(
    ("argument", "filled"),
    [
        ("--t={Table[0][1]},{gain}", "--t=3,1.5"),
        ("{Ø nozzle}", "1e-05"),
        ("{a{b}}", "7"),
        ("{seed}/{trial}", "42/t1-abcd"),
        ('{"a": {"gain": {gain}}}', '{"a": {"gain": 1.5}}'),
        ("{{gain}} {{gian}}", "{gain} {gian}"),
        ("BEGIN {print {x} * 2}", "BEGIN {print 0.25 * 2}"),
    ],
)
def test_placeholders_are_filled(argument, filled):
    assert Template([argument], PARAMS).fill(TRIAL) == [filled]


@pytest.mark.parametrize(
    "text", ["{}", "{", "}{", "", "a{3}", "{print $1}", "${HOME} ${gain}", 'f"{loss}"', "{x: 1}"]
)
def test_other_braces_are_left_alone(text):
    assert Template([text], PARAMS).fill(TRIAL) == [text]


@pytest.mark.parametrize(
    ("argument", "remedy"),
    [
        ("out_{gian}.txt", "did you mean {gain}"),
        ("{GAIN}", "did you mean {gain}"),
        ("{ gain }", "did you mean {gain}"),
        ("{gain:.2f}", "did you mean {gain}"),
        ("{Table[0][2]}", "did you mean {Table[0][1]}"),
        ("--p={pressure}", "there are Table[0][1]"),
    ],
)
def test_mistyped_placeholder_is_refused_with_a_remedy(argument, remedy):
    with pytest.raises(InvalidError) as caught:
        Template([argument], PARAMS)
    assert remedy in str(caught.value)


def test_no_variable_holds_another_parameters_value():
    variables = environment("s", Point("t1", {"a b": 1, "A-B": 2, "Table[0][1]": 3, "Ø": 4}, 1, "plus", 0))
    assert {k: v for k, v in variables.items() if k.startswith("SPSA_PARAM_")} == {
        "SPSA_PARAM_TABLE_0_1": "3"
    }
