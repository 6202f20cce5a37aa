"""Whether two spellings are one unit. Nothing is ever converted."""

import re
import unicodedata

_DEGREE = re.compile(r"[º˚]|\b(?i:deg(?:rees?)?)\.? ?(?=[CFcf]\b|(?i:celsius|fahrenheit)|$)|\bo(?=[CF]$)")
_SYMBOLS = {
    "s": "sec secs second seconds",
    "min": "min mins minute minutes",
    "h": "hr hrs hour hours",
    "d": "day days",
    "ms": "msec millisecond milliseconds",
    "%": "percent pct",
    "°C": "°c celsius °celsius",
    "°F": "°f fahrenheit °fahrenheit",
    "K": "kelvin °k",
    "m": "metre meter metres meters",
    "mm": "millimetre millimeter millimetres millimeters",
    "μm": "micron microns micrometre micrometer",
    "g": "gram grams",
    "kg": "kg",
    "L": "l litre liter litres liters",
    "mL": "ml",
    "μL": "μl",
    "bar": "bar bars",
    "rpm": "rpm",
    "V": "volt volts",
    "W": "watt watts",
    "Ω": "ohm ohms",
    "Hz": "hz",
}
_SYMBOL_OF = {word: symbol for symbol, words in _SYMBOLS.items() for word in words.split()}
_FACTOR = re.compile(r"(/?) ?([^\s/*·⋅^\d-]+)\^?(-?\d+)?")


def _factors(unit: str) -> object:
    """`K/s`, `K s⁻¹` and `K per sec` are all {K: 1, s: −1}. A prefix keeps its case: mW is not MW."""
    text = unicodedata.normalize("NFKC", _DEGREE.sub("°", unit.strip().rstrip("."))).replace("−", "-")
    text = re.sub(r"\bu(?=[mslLgMAVF]\b)", "μ", re.sub(r" per ", "/", text.replace("° ", "°")))
    if text in ("C", "F"):
        text = f"°{text}"
    if _FACTOR.sub("", text).strip(" *·⋅") not in ("", "1"):
        return text.replace(" ", "")
    return sorted(
        (_SYMBOL_OF.get(symbol.lower(), symbol), int(power or 1) * (-1 if divides else 1))
        for divides, symbol, power in _FACTOR.findall(text)
    )


def is_common(unit: str) -> bool:
    """Whether it is known as a unit even with no space before it."""
    return (
        unit in _SYMBOLS
        or unit.lower() in _SYMBOL_OF
        or unit.startswith(("°", "º"))
        or unit in ("M", "mM", "mg", "eq")
    )


def same_unit(one: str, other: str) -> bool:
    return one == other or (max(len(one), len(other)) < 100 and _factors(one) == _factors(other))
