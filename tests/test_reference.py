"""The reference maps against values computed apart from them, and against each other."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.reference import fishery, orbit, quantitative
from tests.reference.heteropatry import (
    competition,
    heteropatry,
    heteropatry_general,
    levene,
    niche_competition,
)
from tests.reference.lattice import lattice, weights
from tests.reference.peripheral import peripheral

EGGS = np.outer([0.4, 0.6], [0.25, 0.5, 0.25])


def frequency_of_first_allele(genotypes):
    return genotypes @ [1, 0.5, 0] / genotypes.sum(-1)


def sexuals(loci):
    k = np.arange(loci + 1)
    return np.array([0.5 + 0.5 * k / loci + 0.1 * np.sin(k), 0 * k])


def test_peripheral():
    path = orbit(peripheral, (0.02, 0.5), 3, r=(3.5, 3.5), K=(0.7, 1), immigration=0.02)
    expected = [(0.069192, 2.682778), (0.020002, 0.005828), (0.602134, 0.176321)]
    assert_allclose(path[1:], expected, atol=1e-6)
    path = orbit(peripheral, (0.5, 0.5), 3, growth="logistic", r=(3.5, 3.5), K=(0.8, 1))
    assert path[2, 1] > 0
    assert path[3, 1] == 0


def test_clones():
    cycle = np.sort(orbit(competition, (1, 1), 1000)[-2:], axis=0)
    assert_allclose(cycle, [(0.303531, 0.605542), (0.427816, 0.663094)], atol=1e-6)
    end = orbit(niche_competition, [[0.5, 0.1], [0.2, 0.4]], 500)[-1]
    assert_allclose(end, [[0.950097, 0.168901], [0.161353, 1.559630]], atol=1e-6)


def test_heteropatry_and_levene():
    end = orbit(heteropatry, EGGS, 200)[-1]
    assert_allclose(end.sum(1), (0.834659, 1.590939), atol=1e-6)
    assert_allclose(frequency_of_first_allele(end), (0.607915, 0.775236), atol=1e-6)
    end = orbit(heteropatry, EGGS, 200, preference="genotype")[-1]
    assert_allclose(frequency_of_first_allele(end.sum(0)), 0.622593, atol=1e-6)
    end = orbit(levene, EGGS, 200)[-1]
    assert_allclose(frequency_of_first_allele(end), (0.517784, 0.698324), atol=1e-6)


@pytest.mark.parametrize(("alleles", "present"), [(2, [0, 1, 2]), (3, [0, 2, 5]), (3, [3, 4, 5])])
@pytest.mark.parametrize("delta", [0, 0.3, 1])
def test_general_heteropatry_contains_the_two_allele_model(alleles, present, delta):
    eggs = np.random.default_rng(1).random((2, 3))
    state, sigma, expected = np.zeros((3, 2, alleles * (alleles + 1) // 2))
    state[:, present] = eggs
    sigma[:, present] = [[0.2, 0.6, 1], [1, 0.6, 0.2]]
    expected[:, present] = heteropatry(eggs, delta=delta, interaction="survival")
    found = heteropatry_general(
        state,
        sigma=sigma,
        beta=[[0.4], [0.6]],
        gamma=2,
        delta=delta,
        b=10,
        alpha=sigma[:, None, :],
        oviposition=[[0.88, 0.12], [0.08, 0.92]],
    )
    assert_allclose(found, expected, rtol=1e-13)


@pytest.mark.parametrize(("kernel", "total"), [("exact", 116.024), ("minimal_overlap", 116.432)])
def test_quantitative_competition(kernel, total):
    path = orbit(quantitative.quantitative_competition, sexuals(30), 600, inheritance=kernel)
    assert_allclose(path[-2:].sum((1, 2)), total, atol=5e-4)


def test_uniform_fathers_halve_the_response_to_selection():
    start, k = sexuals(30), np.arange(31)
    before = np.average(k, weights=start[0])
    full, half = (
        np.average(k, weights=quantitative.quantitative_competition(start, father=father)[0])
        - before
        for father in ("fitness", "uniform")
    )
    assert abs(full) > 0.1
    assert half == pytest.approx(full / 2)


def test_host_parasite():
    escapes = [quantitative.escape(z) for z in (0.5, 1.1, 2, 60)]
    assert_allclose(escapes, [1, 0.823865856368, 0.203187869980, 8.7565107627e-27], rtol=1e-10)
    path = orbit(quantitative.host_parasite, sexuals(19), 300, inheritance="minimal_overlap")
    assert_allclose(np.sort(path[-2:].sum((1, 2))), (23.3054, 67.5921), atol=1e-4)


@pytest.mark.parametrize(
    ("step", "fitness"),
    [
        (quantitative.quantitative_competition, quantitative.competition_fitness),
        (quantitative.host_parasite, quantitative.host_fitness),
    ],
)
def test_haplotypes_follow_the_exact_kernel(step, fitness):
    start = np.random.default_rng(2).random((2, 9))
    options = {"loci": 8, "asexual_advantage": 2}
    haplotypes = quantitative.to_haplotypes(start)
    end = orbit(quantitative.haplotype_recursion, haplotypes, 4, fitness=fitness, **options)[-1]
    assert_allclose(quantitative.to_phenotypes(end), orbit(step, start, 4, **options)[-1], 1e-11)


def test_age_competition():
    end = orbit(fishery.age_competition, fishery.steady_ages((5, 5), **fishery.FIG_4), 500)[-1]
    assert_allclose((fishery.FIG_4["fecundity"] * end).sum(1), (9.37273, 4.11772), atol=1e-5)


def test_age_genetics():
    start = fishery.steady_ages((3.75, 7.5, 3.75), **fishery.FIG_7)
    output = (fishery.FIG_7["fecundity"] * orbit(fishery.age_genetics, start, 400)[-1]).sum(1)
    assert output.sum() == pytest.approx(19.8681, abs=1e-4)
    assert frequency_of_first_allele(output) == pytest.approx(0.416676, abs=1e-6)
    end = orbit(fishery.age_genetics, start, 400, father="uniform")[-1]
    output = (fishery.FIG_7["fecundity"] * end).sum(1)
    # 0.598 was measured on individuals, whose frequency has a standard deviation of 0.004.
    assert frequency_of_first_allele(output) == pytest.approx(0.598, abs=2e-3)


def test_lattice_neighbourhoods():
    assert [len(weights(radius)) for radius in (3, 5, 10, 15)] == [25, 69, 305, 697]
    assert [len(weights(radius + 0.01)) for radius in (3, 5, 10, 15)] == [29, 81, 317, 709]
    assert len(weights(5, "square")) == 81
    spread = weights(2, "gaussian")
    variance = sum(w * rx**2 for (_, rx), w in spread.items()) / sum(spread.values())
    assert variance == pytest.approx(2**2 / 2)


def test_lattice_wave_grows_at_the_exact_rate():
    wave = 1e-8 * np.cos(2 * np.pi * 10 * np.arange(128) / 128)
    state = np.zeros((1, 128, 4))
    state[..., 0] = 1.4 / 1.5 + wave
    assert (lattice(state)[0, 0, 0] - 1.4 / 1.5) / 1e-8 == pytest.approx(1.141555, abs=1e-6)


@pytest.mark.parametrize(
    ("crowding", "cycle"), [("kills", (0.713801, 1.112286)), ("stops_births", (0.908213, 1.009125))]
)
def test_lattice_uniform_cycles(crowding, cycle):
    options = {"fecundity": 2.3, "mating_radius": 1, "competition_radius": 1, "crowding": crowding}
    path = orbit(lattice, [[[0.1, 0, 0, 0]]], 200, **options)
    assert_allclose(np.sort(path[-2:, 0, 0, 0]), cycle, atol=1e-6)


def test_lattice_recombination_and_exact_zeros():
    state = np.zeros((9, 9, 4))
    state[4, 4] = (0.5, 0, 0, 0.5)
    for recombination, hybrids in (1, 1 / 2), (1 / 2, 1 / 4):
        born = lattice(state, survival=0, mating_radius=2, recombination=recombination)
        assert born[..., 1:3].sum() / born.sum() == pytest.approx(hybrids)
        assert np.count_nonzero(born.sum(2)) == 9
