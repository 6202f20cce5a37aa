"""Optimize a simulated reaction with the commands that a chemist would type.

A table of factors becomes a study on a temporary server. The simulation then stands in for the bench, and
fills in ten run sheets of five runs each.
"""

import csv
import json
import os
import shutil
import subprocess
import sys
import tempfile
from argparse import ArgumentParser
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from examples.reaction import chemistry

FACTORS = Path(__file__).with_name("factors.csv")
STUDY, SHEETS, RUNS_PER_SHEET = "coupling", 10, 5

_SPSA = [sys.executable, "-m", "spsa_service"]
# The user's own SPSA_URL, SPSA_TOKEN and SPSA_DB are for another server.
_ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("SPSA_")}


class Terminal:
    """Runs `spsa` commands in one folder, against one server."""

    def __init__(self, folder: Path, url: str) -> None:
        self.folder, self._environment = folder, _ENVIRONMENT | {"SPSA_URL": url, "PYTHONUTF8": "1"}

    def spsa(self, arguments: str, shown: bool = True) -> str:
        done = subprocess.run(
            [*_SPSA, *arguments.split()],
            cwd=self.folder,
            env=self._environment,
            capture_output=True,
            encoding="utf-8",
        )
        if done.returncode:
            sys.exit(f"`spsa {arguments}` failed:\n{done.stderr}")
        if shown:
            print(f"$ spsa {arguments}\n{done.stderr}{done.stdout}", flush=True)
        return done.stdout


@contextmanager
def server(folder: Path) -> Iterator[str]:
    """The URL of `spsa serve` on a free port, with its database in `folder`."""
    command = [*_SPSA, "serve", "--db", str(folder / "spsa.db"), "--port", "0", "--log-level", "warning"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, env=_ENVIRONMENT) as process:
        try:
            if not process.stdout or not (announcement := process.stdout.readline()):
                sys.exit("the server did not start")
            yield announcement.split()[-1].decode()
        finally:
            process.terminate()


def fill_in(sheet: Path, rng: np.random.Generator) -> list[float]:
    """Do the sheet's runs, and write each yield into its `value` column."""
    with sheet.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    # A heading may end in its unit, as in `temperature (°C)`.
    runs = [{heading.split()[0]: cell for heading, cell in row.items()} for row in rows]
    yields = [chemistry.measured_yield(run, rng) for run in runs]
    with sheet.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(row | {"value": value} for row, value in zip(rows, yields, strict=True))
    return yields


def campaign(terminal: Terminal, rng: np.random.Generator) -> dict[str, Any]:
    """Gives the status of the finished study."""
    shutil.copy(FACTORS, terminal.folder)
    budget = SHEETS * RUNS_PER_SHEET
    terminal.spsa(f"create {FACTORS.name} --name {STUDY} --direction maximize --budget {budget}")
    for number in range(1, SHEETS + 1):
        sheet = f"sheet-{number}.csv"
        terminal.spsa(f"sheet {STUDY} --count {RUNS_PER_SHEET} -o {sheet}", shown=number == 1)
        yields = fill_in(terminal.folder / sheet, rng)
        terminal.spsa(f"import {STUDY} {sheet}", shown=number == 1)
        print(f"Yields on sheet {number:2}:", *(f"{each:5.1f}" for each in yields), flush=True)
    print()
    terminal.spsa(f"status {STUDY}")
    return dict(json.loads(terminal.spsa(f"status {STUDY} --json", shown=False)))


def described(conditions: Mapping[str, Any]) -> str:
    text = "{ligand}, {base}, {solvent}, {concentration} M, {temperature:.0f} °C".format_map(conditions)
    return f"{chemistry.true_yield(conditions):5.1f}%  {text}"


def main() -> None:
    parser = ArgumentParser(prog="python -m examples.reaction", description=__doc__)
    parser.add_argument("--seed", type=int, default=0, metavar="N", help="of the noise (default: 0)")
    rng = np.random.default_rng(abs(parser.parse_args().seed))
    with tempfile.TemporaryDirectory(prefix="spsa-reaction-") as folder, server(Path(folder)) as url:
        study = campaign(Terminal(Path(folder), url), rng)
    print("The simulation's true yields, which the study never saw:")
    print(f"  start       {described({each['name']: each['start'] for each in study['parameters']})}")
    print(f"  recommended {described(study['estimate'])}")
    print(f"  true best   {described(chemistry.best_conditions())}")


if __name__ == "__main__":
    main()
