"""The designs in examples/ reach what the manual says."""

import re

import pytest


def numbers_in(printed):
    return lambda before: float(re.search(before + r" +([\d.]+)", printed)[1])


def test_distillation_column(run_example):
    after = numbers_in(run_example("distillation_tuning.py"))
    assert 0.995 < after("μ for S is") <= 1 and 0.995 < after("μ for KS is") <= 1
    assert after("the cost is") < 46.5
    assert 1.6 < after("‖S‖ =") <= 1.7 and 1.95 < after("‖KS‖ =") <= 2


def test_cd_servo(run_example):
    after = numbers_in(run_example("servo_tuning.py"))
    assert after("tune +4") < 1.15 * after(r"μ-K +\d+") < 1.25


@pytest.mark.parametrize(
    ("arguments", "first"), [(["servo"], "3.77"), (["tank", "--tol=0.5", "--order=0"], "1.9")]
)
def test_servo_and_tank(arguments, first, run_example):
    lines = run_example("servo_and_tank.py", *arguments).splitlines()
    assert lines[1].split()[3].startswith(first) and lines[-3].startswith("Certified")
    assert lines[-1] == f"Saved {arguments[0]}.png."
