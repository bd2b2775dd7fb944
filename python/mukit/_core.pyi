from collections.abc import Callable, Sequence
from typing import Any, Never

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
    low: float,
    high: float,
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

class Measure:
    def __init__(self, *args: Never, **kwargs: Never) -> None: ...
    @staticmethod
    def peaks(
        table: NDArray[np.intp], low: float, high: float, hints: Sequence[float], tolerance: float
    ) -> Measure: ...
    @staticmethod
    def region(decay: float, damping: float, fastest: float) -> Measure: ...
    @staticmethod
    def growth() -> Measure: ...
    @staticmethod
    def instability(margin: float) -> Measure: ...
    @staticmethod
    def of_table(
        function: Callable[[NDArray[np.float64], int], list[tuple[float, NDArray[np.float64]]]],
    ) -> Measure: ...

class Rows:
    def __init__(self) -> None: ...
    def add_cost(self, value: float, gradient: NDArray[np.float64]) -> None: ...
    @property
    def costs(self) -> list[tuple[float, NDArray[np.float64]]]: ...
    @property
    def constraints(self) -> list[tuple[float, NDArray[np.float64]]]: ...
    @property
    def barrier(self) -> tuple[float, NDArray[np.float64]]: ...
    @property
    def cost(self) -> float: ...
    @property
    def worst(self) -> float: ...

class Trial:
    def __init__(self, rows: int, cols: int, speed: float, top_speed: float) -> None: ...
    def add_plant(
        self,
        a: NDArray[np.float64],
        b: NDArray[np.float64],
        c: NDArray[np.float64],
        d: NDArray[np.float64],
        dt: float,
    ) -> None: ...
    def add_measure(self, measure: Measure, limit: float, is_cost: bool) -> None: ...
    def evaluate(self, gain: NDArray[np.float64], jacobian: NDArray[np.float64]) -> Rows | None: ...

def minimise(
    rows: Callable[[NDArray[np.float64]], Rows | None],
    scale: Callable[[NDArray[np.float64]], NDArray[np.float64]],
    may_go_on: Callable[[], bool],
    start: NDArray[np.float64],
    low: NDArray[np.float64],
    high: NDArray[np.float64],
    tolerance: float,
    target: float,
    rival: float,
    least_size: float,
    iterations: int,
    tests: bool,
) -> tuple[NDArray[np.float64], float, NDArray[np.float64], float, int, int, int]: ...
def maxima(
    response: FrequencyResponse,
    poles: Sequence[complex],
    dt: float,
    table: NDArray[np.intp],
    low: float,
    high: float,
    hints: Sequence[float],
    tolerance: float,
) -> list[tuple[float, list[tuple[float, NDArray[np.complex128]]]]] | float: ...
def spikes(
    response: Callable[[NDArray[np.float64]], NDArray[np.complex128]],
    omega: Sequence[float],
    known: NDArray[np.complex128],
    least: float,
) -> tuple[NDArray[np.float64], NDArray[np.complex128]]: ...
