"""The simulated reaction, and `python -m examples.reaction`."""

import csv
import os
import re
import subprocess
import sys

import pytest

from examples.reaction import chemistry
from examples.reaction.__main__ import FACTORS


def test_table_of_factors_spans_what_the_true_best_is_sought_in():
    rows = {row["name"]: row for row in csv.DictReader(FACTORS.read_text(encoding="utf-8").splitlines())}
    listed = [rows[name]["choices"].split(";") for name in ("ligand", "base", "solvent", "concentration")]
    known = (chemistry.LIGANDS, chemistry.BASES, chemistry.SOLVENTS, chemistry.CONCENTRATIONS)
    assert listed == [list(map(str, each)) for each in known]
    assert (
        range(int(rows["temperature"]["min"]), int(rows["temperature"]["max"]) + 1) == chemistry.TEMPERATURES
    )


def test_best_base_depends_on_the_solvent():
    def best_base(solvent):
        conditions = {"ligand": "SPhos", "solvent": solvent, "concentration": 0.4, "temperature": 55}
        return max(chemistry.BASES, key=lambda base: chemistry.true_yield(conditions | {"base": base}))

    assert (best_base("toluene"), best_base("dioxane")) == ("KOtBu", "K3PO4")


def test_fifty_runs_on_sheets_improve_the_yield_and_leave_nothing_behind(tmp_path):
    done = subprocess.run(
        [sys.executable, "-m", "examples.reaction"],
        cwd=FACTORS.parents[2],
        env=os.environ | {"TMPDIR": str(tmp_path), "PYTHONUTF8": "1"},
        capture_output=True,
        encoding="utf-8",
        timeout=600,
    )
    assert done.returncode == 0, done.stderr
    assert [len(line.split()) for line in re.findall(r"Yields on sheet +\d+:(.*)", done.stdout)] == [5] * 10
    assert "50 of 50 measurements" in done.stdout
    start, found, best = (float(re.search(r"([\d.]+)%", line)[1]) for line in done.stdout.splitlines()[-3:])
    assert (start, best) == pytest.approx((9, 94), abs=1)
    assert found > 65  # which one setting in fifty reaches
    assert not list(tmp_path.iterdir())
