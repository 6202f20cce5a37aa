"""Tables, and their places in the docs."""

from collections.abc import Iterable, Mapping
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def table(*rows: Iterable[object]) -> str:
    head, *body = [list(map(str, row)) for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in [head, ["---"] * len(head), *body])


def rounded(value: float) -> str:
    """To two digits."""
    return f"{value:.1e}".replace("e-0", "e-") if value < 0.01 else f"{float(f'{value:.2g}'):,.10g}"


def publish(page: str, tables: Mapping[str, str]) -> None:
    """Put each table between the two comments that bear its name."""
    text = (DOCS / page).read_text(encoding="utf-8")
    for name, content in tables.items():
        mark = f"<!-- {name} -->"
        before, _, after = text.split(mark)
        text = f"{before}{mark}\n{content}\n{mark}{after}"
    (DOCS / page).write_text(text, encoding="utf-8")
