from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

instruction_set: str
lanes: int
run_length: int
small_size: int
small_variables: int
eigen_version: str

def bounds(
    m: NDArray[np.complex128],
    table: NDArray[np.intp],
    tolerance: float,
    bisection: bool,
    lower: bool,
    stop_below: float,
    peak_only: bool,
    threads: int,
    is_sweep: bool = ...,
) -> tuple[
    NDArray[np.float64],
    NDArray[np.uint8],
    NDArray[np.intc],
    NDArray[np.float64],
    NDArray[np.float64],
    NDArray[np.complex128],
    NDArray[np.intc],
]: ...
def gradients(
    m: NDArray[np.complex128],
    table: NDArray[np.intp],
    tolerance: float,
    m_error: float,
    threads: int,
) -> tuple[NDArray[np.float64], NDArray[np.uint8], NDArray[np.complex128]]: ...
def refine_system(
    system: object,
    modes: Modes,
    table: NDArray[np.intp],
    lower: float,
    upper: float,
    omega: float,
    gap: float,
    enough: float,
    seconds: float,
    most_boxes: int,
    attain: Callable[[float, NDArray[np.complex128], float], float],
    report: Callable[[int, float, float], object] | None,
) -> float | tuple[float, int, NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]: ...
def refine_matrix(
    m: NDArray[np.complex128],
    table: NDArray[np.intp],
    lower: float,
    upper: float,
    gap: float,
    seconds: float,
    most_boxes: int,
    threads: int,
    report: Callable[[int, float, float], object] | None,
) -> tuple[
    float, float, int, int, NDArray[np.complex128], NDArray[np.float64], NDArray[np.float64]
]: ...
def prove_scalings(
    m: NDArray[np.complex128], table: NDArray[np.intp], scalings: NDArray[np.float64], bound: float
) -> float: ...
def balancing(
    sizes: NDArray[np.float64], movable: int, sweeps: int = ..., slack: float = ...
) -> NDArray[np.intc]: ...

class TimeUp(Exception): ...

def set_deadline(seconds: float) -> float: ...

class FrequencyResponse:
    def __init__(
        self,
        a: NDArray[np.float64],
        b: NDArray[np.float64],
        c: NDArray[np.float64],
        d: NDArray[np.float64],
        dt: float,
    ) -> None: ...
    def solve_work(self) -> int: ...
    def sweep(
        self,
        omega: NDArray[np.float64],
        threads: int,
        fractions: tuple[NDArray[np.float64], ...] | None,
    ) -> NDArray[np.complex128]: ...

class Modes:
    def __init__(
        self,
        a: NDArray[np.float64],
        b: NDArray[np.float64],
        c: NDArray[np.float64],
        d: NDArray[np.float64],
        dt: float,
    ) -> None: ...

def partial_fractions(modes: Modes) -> tuple[NDArray[np.float64], ...] | None: ...

# `system` and `proposer` are each a System. A frequency alone is that of a pole on the axis.
def largest_gain(system: Any, tolerance: float) -> tuple[float, float, int] | float: ...
def peak(
    modes: Modes,
    proposer: Any,
    table: NDArray[np.intp],
    tolerance: float,
    low: float,
    high: float,
    least_level: float,
    hints: NDArray[np.float64],
    threads: int,
    on_progress: Callable[[int, float, float], object] | None,
) -> (
    tuple[float, float, int, float, NDArray[np.float64], NDArray[np.float64], NDArray[np.float64]]
    | float
): ...
def constant_cover(
    modes: Modes,
    table: NDArray[np.intp],
    level: float,
    ends: NDArray[np.float64],
    scalings: NDArray[np.float64],
    most_claims: int,
) -> tuple[NDArray[np.float64], NDArray[np.float64]] | None: ...
