"""Spellings of a number that files, commands, programs' output and the dashboard must all agree on."""

CLEAR = {
    "12.5": 12.5,
    "12,5": 12.5,
    " −0,250 ": -0.25,
    "+7.": 7,
    "1,2500": 1.25,
    "1234,567": 1234.567,
    "1,250e-3": 0.00125,
    "−3e−4": -3e-4,
    "1\u202f234,5": 1234.5,
    "1'234.5": 1234.5,
    "1’234.5": 1234.5,
    "1e308": 1e308,
    "0": 0,
}
# In a program's output these may be two numbers, or a number after a dash.
CLEAR_ALONE = {
    ",5": 0.5,
    "1,234.5": 1234.5,
    "1.234,5": 1234.5,
    "1 234,5": 1234.5,
    "1,234,567": 1234567,
    "–2": -2,
}
AMBIGUOUS = ["1,250", "-12,500"]
NO_NUMBERS = ["1 2", "1,23,4", "1.2.3", "½", "5 V", "<0.1", "(1)", "1-", "NaN", "1e999", "=1+1"]
