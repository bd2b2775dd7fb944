"""Imports point one way, and what has been public stays so."""

import ast
import importlib
from pathlib import Path

import pytest

import mukit

LAYERS = [
    ["_base", "_cpu_probe"],
    ["_variants"],
    ["_core"],
    ["_lti", "_build_info"],
    ["_plots"],
    ["_uncertain", "_stored"],
    ["_matrix"],
    ["_frequency"],
    ["_margins", "_files", "_modelling"],
    ["uncertain"],
    ["_design", "lmi"],
    ["_verify"],
    ["matlab", "examples", "jax", "torch"],
    ["_cli"],
    ["__init__", "__main__"],
]
HEIGHT = {name: height for height, names in enumerate(LAYERS) for name in names}

# A name may be added to these, but never taken away.
PUBLIC = {
    "mukit": """
        Boxes Complex ConvergenceWarning DiskMargin Full Goal HinfResult Margin MuResponse
        MuResult MuSynthesisResult MukitError NormResult PeakGradient PeakResult Real
        RealParameter ReductionResult RefinedMu RefinedPeak Tunable TuneResult UncertainDynamics
        UncertainModel Verdict WorstCaseGain build_info disk_margin hinf_norm hinf_synthesis mu
        mu_gradient mu_response mu_synthesis peak_gradient peak_mu reduce_controller refine_mu
        robust_performance robust_stability tune uncertain verify worst_case_gain
    """,
    "mukit.lmi": """
        BisectionResponse BisectionResult IqcMargin MomentResult MultiplierClass bisection
        bisection_response iqc_margin moment_bounds
    """,
    "mukit.matlab": """
        BalancedForm LmiForm MussvInfo load mussv mussvextract
    """,
    "mukit.uncertain": """
        append c2d connect cover delay delay_weight feedback margin minreal mixed_sensitivity named
        ss tf unstructured weight
    """,
    "mukit.examples": """
        balakrishnan_wang cd_servo distillation_column mass_damper_spring packard_doyle_matrix
        piga_matrix water_tank
    """,
}


def test_each_layer_imports_only_from_below():
    root = Path(mukit.__file__).parent
    for path in root.rglob("*.py"):
        parts = path.relative_to(root).with_suffix("").parts
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom) and node.level == len(parts):
                names = [node.module] if node.module else [alias.name for alias in node.names]
                for name in names:
                    assert HEIGHT[name.split(".")[0]] < HEIGHT[parts[0]], f"{path} imports {name}"


@pytest.mark.parametrize("module", PUBLIC)
def test_the_public_names(module):
    assert set(importlib.import_module(module).__all__) == set(PUBLIC[module].split())


def test_the_version_is_that_of_the_installed_package(monkeypatch):
    monkeypatch.setattr("importlib.metadata.version", {"mukit": "1.2.3"}.get)
    assert mukit.__version__ == "1.2.3"
