"""Runs the trials in child processes, so that a crash or a hang is counted and the run goes on."""

import argparse
import multiprocessing
import sys
from collections import Counter, defaultdict

from . import repeated
from .loops import judging
from .redundant import try_redundant
from .trials import BATCH, try_matrices, try_system

COLUMNS = ["problems", "false", "crashes", "hangs", "unconverged", "variant"]
# "looser" is an upper bound that a smaller tol made worse. "lower" is a lower bound that another
# form of the problem moved by more than a tenth of the upper one.
REPEATED_COLUMNS = [*COLUMNS, "looser", "lower"]
# "undecided" is evidence that the oracle could neither prove nor refute, "unverified" is what
# verify refused, and "variant" is an upper bound that rescaling the states moved by more than
# tol. "lower" counts the same for the lower bound, which comes from a local search.
SYSTEM_FAULTS = ["false", "undecided", "unverified", "crashes", "hangs", "variant"]
SYSTEM_COLUMNS = ["problems", *SYSTEM_FAULTS, "inexact", "loose", "lower"]
LOOP_COLUMNS = [
    "problems",
    "unstable",
    "marginal",
    "false",
    "crashes",
    "hangs",
    *judging.SHORTFALLS,
]
PATIENCE = 120


def work(trial, seeds, pipe):
    for seed in seeds:
        pipe.send(trial(seed))


def run(trial, seeds, named=COLUMNS[1:]):
    """The counts for each kind of problem. A seed that counts in a `named` column is printed."""
    table, seeds = defaultdict(Counter), list(seeds)
    while seeds:
        ours, theirs = multiprocessing.Pipe(duplex=False)
        child = multiprocessing.Process(target=work, args=(trial, seeds, theirs))
        child.start()
        theirs.close()
        alive = True
        while seeds and alive:
            seed = seeds.pop(0)
            try:
                kind, counts = ours.recv() if ours.poll(PATIENCE) else ("lost", Counter(hangs=1))
            except EOFError:
                kind, counts = "lost", Counter(crashes=1)
            table[kind].update(counts)
            alive = kind != "lost"
            if any(counts[column] for column in named):
                print(f"{trial.__name__}({seed}): {kind}, {dict(+counts)}", file=sys.stderr)
        child.kill()
        child.join()
    return table


def report(title, table, columns):
    """Prints the table, and tells whether it meets the targets."""
    total = sum(table.values(), Counter())
    print(f"{title:18}", *(f"{column:>11}" for column in columns))
    for kind, counts in [*sorted(table.items()), ("all", total)]:
        print(f"{kind:18}", *(f"{counts[column]:11}" for column in columns), flush=True)
    if columns == SYSTEM_COLUMNS:
        count, faults = total["problems"], sum(total[column] for column in SYSTEM_FAULTS)
        return not faults and 100 * total["inexact"] <= count and 1000 * total["loose"] < count
    faults = total["false"] + total["crashes"] + total["hangs"] + total["looser"]
    short = sum(total[column] for column in judging.SHORTFALLS)
    allowed = total["problems"] / 1000
    return not faults and total["unconverged"] < max(allowed, 1) and short <= allowed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="stress", description=__doc__)
    parser.add_argument("--matrices", type=int, default=1_000_000)
    parser.add_argument("--repeated", type=int, default=10_000, help="matrices with many copies")
    parser.add_argument("--systems", type=int, default=10_000)
    parser.add_argument("--redundant", type=int, default=1000, help="systems with many copies")
    parser.add_argument("--loops", type=int, default=10_000, help="each is written in several ways")
    parser.add_argument("--seed", type=int, default=0, help="the first seed")
    parser.add_argument("--replay-loop", type=int, metavar="SEED", help="only this loop, in detail")
    given = parser.parse_args()
    if given.replay_loop is not None:
        sys.exit(not judging.replay(given.replay_loop))
    jobs = [
        ("matrices", try_matrices, given.matrices // BATCH, COLUMNS),
        (
            "repeated blocks",
            repeated.try_repeated,
            given.repeated // repeated.BATCH,
            REPEATED_COLUMNS,
        ),
        ("systems", try_system, given.systems, SYSTEM_COLUMNS),
        ("many copies", try_redundant, given.redundant, SYSTEM_COLUMNS),
        ("spellings of loops", judging.try_loop, given.loops, LOOP_COLUMNS),
    ]
    met = []
    for title, trial, count, columns in jobs:
        named = (COLUMNS if columns == LOOP_COLUMNS else columns)[1:]
        if count:
            table = run(trial, range(given.seed, given.seed + count), named)
            met.append(report(title, table, columns))
    sys.exit(not all(met))
