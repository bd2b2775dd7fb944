"""The two designs in examples/ reach what the manual says."""

import re
import runpy
import sys
from pathlib import Path


def output_of(script, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(str(Path(__file__).parents[2] / "examples" / script), run_name="__main__")
    printed = capsys.readouterr().out
    return lambda before: float(re.search(before + r" +([\d.]+)", printed)[1])


def test_distillation_column(monkeypatch, capsys):
    after = output_of("distillation_tuning.py", monkeypatch, capsys)
    assert 0.995 < after("μ for S is") <= 1 and 0.995 < after("μ for KS is") <= 1
    assert after("the cost is") < 46.5
    assert 1.6 < after("‖S‖ =") <= 1.7 and 1.95 < after("‖KS‖ =") <= 2


def test_cd_servo(monkeypatch, capsys):
    after = output_of("servo_tuning.py", monkeypatch, capsys)
    assert after("tune +4") < 1.15 * after(r"μ-K +\d+") < 1.25
