"""Running a model on an engine, and taking a run further."""

import dataclasses
import secrets
from collections.abc import Sequence
from typing import Any

import numpy as np

from ecogen.agents.engine import Individuals, IndividualsEngine
from ecogen.agents.population import Population
from ecogen.base import checks, limits
from ecogen.base.checks import POSITIVE, Integers
from ecogen.base.errors import EcogenError
from ecogen.base.parts import expect
from ecogen.base.release import RELEASE
from ecogen.lifecycle.engine import Engine, Job, Outcome, Progress
from ecogen.lifecycle.model import Model
from ecogen.meanfield.cycles import CountsCycle, MapCycle
from ecogen.runs.progress import reporting
from ecogen.runs.results import Run

ENGINES = ("individuals", "counts", "meanfield")


def make_engine(
    model: Model, name: str, scale: float, *, ids: bool = False, keep: bool = True
) -> Engine:
    """The mean field's heads are densities; the other engines' are individuals."""
    if name == "individuals":
        return IndividualsEngine(model, scale, ids=ids, keep=keep)
    if ids:
        raise EcogenError(f"engine={name!r} has no pedigree. Use engine='individuals'.")
    return Engine(
        CountsCycle(model, scale) if name == "counts" else MapCycle(model, 1.0, whole=False)
    )


def resolve_seed(seed: int | None) -> int:
    return secrets.randbits(48) if seed is None else checks.whole("seed", seed)


def _times(steps: int, every: int) -> Integers:
    limits.check_memory(
        64.0 * steps / every, f"Recording {steps:,} steps", "Record less with `every`."
    )
    return np.append(np.arange(0, steps, every), steps)


def _replicates(given: Any) -> Integers:
    if np.ndim(given) == 0:
        count = checks.whole("replicates", given, 1, limits.MAX_STEPS)
        limits.check_memory(64.0 * count, f"{count:,} replicates", "Run fewer, or use a sweep.")
        return np.arange(count)
    numbers = [checks.whole("A replicate's number", k, 0, limits.MAX_STEPS) for k in given]
    if not checks.names("replicates", numbers):
        raise EcogenError("replicates is empty, but must be a count or a list of numbers.")
    return np.array(numbers, np.int64)


def _founded(model: Model, founders: Any, pedigree: bool) -> Individuals:
    if not isinstance(founders, Population):
        raise EcogenError(f"founders is a {type(founders).__name__}, but must be a Population.")
    given = founders.model
    shapes = [[(x.name, x.alleles, x.role, x.count) for x in m.genome.loci] for m in (given, model)]
    if (
        given.coords != model.coords
        or shapes[0] != shapes[1]
        or given.genome.ploidy != model.genome.ploidy
    ):
        raise EcogenError("The founders come from a model with other loci or state axes.")
    if not pedigree:
        return Individuals(Population(model, founders.slots, founders.rows))
    ids, none = np.arange(len(founders)), np.full(len(founders), -1)
    entries = np.column_stack([ids, none, none, 0 * ids, founders.slots])
    return Individuals(Population(model, founders.slots, founders.rows, ids), entries, len(ids))


def _give(job: Job, founders: Individuals | None, engine: str, scale: float) -> None:
    if founders is not None and engine == "individuals":
        job.individuals = [founders] * len(job.replicates)
    elif founders is not None:
        state = founders.population.counts / (scale if engine == "meanfield" else 1)
        job.states = np.broadcast_to(state, (len(job.replicates), *state.shape))


def _join_pedigrees(before: Sequence[Any] | None, outcome: Outcome) -> None:
    for old, new in zip(before or (), outcome.individuals or (), strict=False):
        if new is not None and new.pedigree is not None:
            new.pedigree = np.concatenate([old.pedigree, new.pedigree])


def _finish(run: Run) -> Run:
    error, run._outcome.error = run._outcome.error, None
    if error is not None:
        error.run = run  # type: ignore[attr-defined]
        raise error
    return run


def simulate(
    model: Model,
    steps: int = 100,
    *,
    engine: str = "individuals",
    scale: float = 1000,
    replicates: int | Sequence[int] = 1,
    seed: int | None = None,
    threads: int = 1,
    every: int = 1,
    founders: Population | None = None,
    pedigree: bool = False,
    keep_individuals: bool = True,
    progress: bool | Progress = False,
) -> Run:
    """Run a model.

    If Ctrl-C or a fault stops it, the exception's `run` holds all that was recorded.

    Args:
        model: What to run.
        steps: How many turns of the life cycle.
        engine: "individuals"; "counts", the same law at a cost that does not grow with the
            population; or "meanfield", the deterministic map, which has one replicate.
        scale: Individuals per unit of density.
        replicates: How many, or which: replicate 7 is the same alone as among a thousand.
        seed: One seed gives one result, whatever the threads and the recording. Without one, a
            seed is drawn and kept in the run.
        threads: Shared among the replicates, or within one of individuals.
        every: Record every so many steps, and the last.
        founders: Start every replicate from these individuals, not from the model's densities.
        pedigree: Give individuals ids and record their parents. It changes no result.
        keep_individuals: Keep the last individuals of each replicate.
        progress: True shows a bar on standard error; a function gets the share done.
    """
    expect("model", model, Model, "a Model, such as ecogen.catalogue.peripheral()")
    engine, scale = (
        checks.choice("engine", engine, ENGINES),
        checks.number("scale", scale, POSITIVE),
    )
    steps, every = (
        checks.whole("steps", steps, 0, limits.MAX_STEPS),
        checks.whole("every", every, 1, limits.MAX_STEPS),
    )
    threads, seed = checks.whole("threads", threads, 1, 1024), resolve_seed(seed)
    numbers = _replicates(replicates)[: 1 if engine == "meanfield" else None]
    if pedigree and not keep_individuals:
        raise EcogenError("A pedigree is kept with the individuals. Drop keep_individuals=False.")
    job = Job(numbers, steps, _times(steps, every), seed)
    start = None if founders is None else _founded(model, founders, pedigree)
    _give(job, start, engine, scale)
    runner = make_engine(model, engine, scale, ids=pedigree, keep=keep_individuals)
    with reporting(progress, model.name) as report:
        outcome = runner.run(job, threads, report)
    _join_pedigrees(job.individuals, outcome)
    settings = model, engine, scale, seed, steps, every, RELEASE
    return _finish(Run(*settings, numbers, job.times, outcome, start, bool(pedigree)))


def resume(
    run: Run, steps: int | None = None, *, threads: int = 1, progress: bool | Progress = False
) -> Run:
    """Finish a stopped run, or take one on to `steps` in all. It equals the unbroken run."""
    old, threads = run._outcome, checks.whole("threads", threads, 1, 1024)
    steps = (
        run.steps if steps is None else checks.whole("steps", steps, run.steps, limits.MAX_STEPS)
    )
    if run.engine == "individuals" and old.individuals is None:
        raise EcogenError("This run did not keep its individuals, so it cannot go on. Run it anew.")
    engine = make_engine(run.model, run.engine, run.scale, ids=run._pedigree)
    times = _times(steps, run.every)
    new = engine.allocate(Job(run._replicates, steps, times))
    new.census[...], new.lost[...], new.final[...], new.reached[...] = (
        np.nan,
        old.lost,
        old.final,
        old.reached,
    )
    new.individuals = None if old.individuals is None else list(old.individuals)
    kept, now = np.isin(run._times, times), np.searchsorted(times, run._times)
    new.census[:, now[kept]] = old.census[:, kept]
    np.add.at(new.tallies.swapaxes(0, 1), now, old.tallies.swapaxes(0, 1))
    if old.copies is not None:
        new.copies = np.full((len(old.copies), len(times), old.copies.shape[2]), np.nan)
        new.copies[:, now[kept]] = old.copies[:, kept]
    with reporting(progress, run.model.name) as report:
        for start in np.unique(old.reached[old.reached < steps])[::-1]:
            if new.error is None:
                _advance(
                    run, engine, new, np.flatnonzero(old.reached == start), times, threads, report
                )
    return _finish(
        dataclasses.replace(run, steps=steps, release=RELEASE, _times=times, _outcome=new)
    )


def _advance(
    run: Run,
    engine: Engine,
    into: Outcome,
    members: Integers,
    times: Integers,
    threads: int,
    report: Any,
) -> None:
    """Run on the members that stopped at one time."""
    start = int(into.reached[members[0]])
    later = slice(np.searchsorted(times, start, side="right"), None)
    job = Job(run._replicates[members], int(times[-1]), times[later], run.seed, max(start, 0))
    if start < 0:
        _give(job, run._founders, run.engine, run.scale)
    else:
        job.lost, job.tallies = into.lost[members], into.tallies[members, later.start]
        if into.individuals is None:
            job.states = into.final[members]
        else:
            job.individuals = [into.individuals[member] for member in members]
    done = engine.run(job, threads, report)
    _join_pedigrees(job.individuals, done)
    into.error, ran = done.error, done.reached >= 0
    into.census[members, later] = done.census
    if into.copies is not None:
        into.copies[members, later] = done.copies
    into.tallies[members[ran], later] = done.tallies[ran]
    for name in ("lost", "final", "reached"):
        getattr(into, name)[members[ran]] = getattr(done, name)[ran]
    for k in np.flatnonzero(ran) if into.individuals is not None else ():
        into.individuals[members[k]] = done.individuals[k]
