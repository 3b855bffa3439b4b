"""Kernels for fitness that multiplies over many loci. Logs keep a tiny product from being zero."""

import math

from ecogen.agents.heredity import genome_at
from ecogen.agents.store import cohort, share_of
from ecogen.kernels.machine import row
from ecogen.kernels.native import Layout, Record, count_ones, ints, kernel, longs, reals

# For each group of loci, a haplotype of marks and the log fitness of (heterozygote, homozygote).
SELECTION = Layout("groups marks logs")
selection_at = SELECTION.at


@kernel
def weigh(store: Record, action: Record, part: int) -> None:
    """Each individual's log fitness. A haploid, or a male's X, counts as homozygous."""
    group, plan = cohort(store, action.cohort), selection_at(action.selection)
    words, logs = genome_at(store.genome).words, reals(plan.logs)
    other = words * (genome_at(store.genome).ploidy - 1)
    for i in range(share_of(store, group.size, part), share_of(store, group.size, part + 1)):
        held, total = longs(group.rows + 8 * i * store.stride), 0.0
        for g in range(plan.groups):
            marks, one, both = longs(plan.marks + 8 * g * words), 0, 0
            for w in range(words):
                one += count_ones((held[w] ^ held[other + w]) & marks[w])
                both += count_ones(held[w] & held[other + w] & marks[w])
            total += one * logs[2 * g] if one else 0.0
            total += both * logs[2 * g + 1] if both else 0.0
        reals(store.fitness)[i] = total


@kernel
def weighed(machine: Record, store: Record, action: Record) -> None:
    """Each bucket's fitness, relative to its place's best, and the running shares within it."""
    group, places = cohort(store, action.cohort), machine.places
    fitness, running, order = reals(store.fitness), reals(store.running), ints(store.order)
    weights, best = row(machine, action.table), row(machine, action.target)
    for place in range(places):
        best[place] = -1e300
    for i in range(group.size):
        place = ints(group.slots)[i] % places
        best[place] = max(best[place], fitness[i])
    for cell in range(action.cells):
        first, total = ints(store.first)[cell], 0.0
        end = first + ints(store.count)[cell]
        for j in range(first, end):
            running[j] = total
            total += math.exp(fitness[order[j]] - best[cell % places])
        for j in range(first, end):
            running[j] /= total
        weights[cell] = total
