"""Mendelian crosses, their litters, and tests of counts against Mendel and Hardy-Weinberg."""

from ecogen.analysis.crosses.cross import Cross, backcross, testcross
from ecogen.analysis.crosses.fit import Fit
from ecogen.analysis.crosses.hardy_weinberg import HardyWeinberg, hardy_weinberg_test
from ecogen.analysis.crosses.litter import Litter

__all__ = [
    "Cross",
    "Fit",
    "HardyWeinberg",
    "Litter",
    "backcross",
    "hardy_weinberg_test",
    "testcross",
]
