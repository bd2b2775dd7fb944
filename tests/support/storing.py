"""One of everything that a user may store. Run as a script, it records a release in a file."""

import dataclasses
import inspect
import pickle
import sys
from pathlib import Path

import control
import numpy as np

import mukit
from mukit import RealParameter, UncertainDynamics, uncertain

POINT = 0.3 + 0.8j


def one_of_each():
    """Each object by name, with the problem that `verify` takes for it, or None."""
    s = control.tf("s")
    k, tau = RealParameter("k", 3, percent=20), RealParameter("tau", 0.4, range=(0.2, 0.9))
    edge, lag = RealParameter("edge", 1.001, range=(1, 3)), UncertainDynamics("lag", bound=0.2)
    plant = k / (tau * s + 1) * (1 + lag)
    loop = uncertain.feedback(1, plant * (0.5 + 1 / s))
    sampled = uncertain.tf(edge / 10, [1, -0.9], 0.1).feedback()
    hidden = (k / (s - 1) * ((s - 1) / (s + 2))).feedback()
    weighted = uncertain.mixed_sensitivity(plant, uncertain.weight(20, 1, 0.5), 0.1)
    system, open_loop = (-np.eye(2), np.eye(2), [[1, 3], [-2, 1]], 0), control.tf(2, [1, 1, 0])
    m, blocks = np.array([[2 + 0.1j, 1], [-0.5, 1 - 0.2j]]), [mukit.Real(), mukit.Real()]
    design = mukit.mu_synthesis(weighted, 1, 1, method="d-k", tol=0.1)
    info = mukit.matlab.mussv(m, [[-1, 0], [1, 0]])[1]
    peak = mukit.peak_mu(loop)
    checked = {
        "mu": (mukit.mu(np.array([m, m.T]), blocks), np.array([m, m.T])),
        "refined": (mukit.refine_mu(m, blocks), m),
        "sweep": (mukit.mu_response(loop, [0.5, 2]), loop),
        "norm": (mukit.hinf_norm(system), system),
        "peak": (peak, loop),
        "stability": (mukit.robust_stability(sampled), sampled),
        "split": (mukit.robust_stability(loop, gap=0.05), loop),
        "performance": (mukit.robust_performance(loop, 2.0), loop),
        "gain": (mukit.worst_case_gain(sampled), sampled),
        "disk": (mukit.disk_margin(open_loop), open_loop),
        "bisection": (mukit.lmi.bisection(m, blocks), m),
        "bisection sweep": (mukit.lmi.bisection_response(system, blocks, [1.0]), system),
    }
    others = {
        "parameter": edge,
        "dynamics": lag,
        "terms": k * tau + edge * np.ones((1, 1)),
        "improper": k * s + 1,
        "model": loop,
        "sampled": sampled,
        "hidden": hidden,
        "sample": (k * tau).sample(1, seed=0)[0],
        "blocks": [mukit.Real(2), mukit.Complex(), mukit.Full(1, 2)],
        "gradient": mukit.peak_gradient(system, [mukit.Full(2)])[1],
        "verdict": mukit.verify(peak, loop),
        "hinf": mukit.hinf_synthesis(weighted.nominal, 1, 1),
        "design": design,
        "reduced": mukit.reduce_controller(weighted, design.controller, order=1),
        "goal": mukit.Goal(weighted, name="S"),
        "tuned": mukit.tune(mukit.Tunable.pi(1, 1), mukit.Goal(weighted), tol=0.05),
        "moments": mukit.lmi.moment_bounds(*mukit.examples.piga_matrix()),
        "iqc": mukit.lmi.iqc_margin(system, "dynamic"),
        "multipliers": mukit.lmi.MultiplierClass([np.diag([1.0, -1])]),
        "cover": uncertain.cover(plant.sample(3, seed=0), plant.nominal, order=1, name="rest"),
        "tustin": uncertain.c2d(plant, 0.1, "tustin"),
        "mussv": info,
        "extracted": mukit.matlab.mussvextract(info),
    }
    return checked | {name: (thing, None) for name, thing in others.items()}


def readings(thing, path):
    """Everything public that can be read from an object, as pairs of a path and a plain value."""
    if isinstance(thing, control.LTI):
        yield from ((path, thing(POINT)), (f"{path}.dt", thing.dt))
    elif isinstance(thing, mukit.UncertainModel):
        m, blocks = thing.decompose()
        yield from readings([repr(thing), thing.nominal, m, blocks, thing.dt], path)
    elif isinstance(thing, dict | list | tuple):
        yield path, len(thing)
        for key, item in thing.items() if isinstance(thing, dict) else enumerate(thing[:5]):
            yield from readings(item, f"{path}[{key}]")
    elif isinstance(thing, np.ndarray) and thing.dtype == object:
        yield from readings(list(thing.flat), path)
    elif isinstance(thing, np.recarray):
        yield from readings({name: thing[name] for name in thing.dtype.names}, path)
    elif type(thing).__module__.startswith("mukit"):
        yield path, repr(thing)
        fields = dataclasses.fields(thing) if dataclasses.is_dataclass(thing) else ()
        for name in {*dir(thing), *(field.name for field in fields)}:
            if name[0] != "_" and not inspect.ismethod(value := getattr(thing, name)):
                yield from readings(value, f"{path}.{name}")
    else:
        yield path, thing


def read_all(stored):
    return {path: x for name, (thing, _) in stored.items() for path, x in readings(thing, name)}


if __name__ == "__main__":
    stored = one_of_each()
    Path(sys.argv[1]).write_bytes(pickle.dumps({"objects": stored, "readings": read_all(stored)}))
