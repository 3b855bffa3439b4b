"""The field's file formats: Demes and VCF in, VCF and GENEPOP out."""

from ecogen.runs.formats.genotypes import Genotypes
from ecogen.runs.formats.history import History, read_demes
from ecogen.runs.formats.vcf import read_vcf
from ecogen.runs.formats.writers import write_genepop, write_vcf

__all__ = ["Genotypes", "History", "read_demes", "read_vcf", "write_genepop", "write_vcf"]
