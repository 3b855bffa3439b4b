"""Runs on disk: whole in NetCDF, or as a tidy table in CSV and Parquet."""

import dataclasses
import json
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ecogen.agents.engine import Individuals
from ecogen.agents.population import Population
from ecogen.base.errors import EcogenError
from ecogen.base.toml import parse_toml
from ecogen.base.writing import atomic, check_output, write_csv
from ecogen.lifecycle.engine import Outcome
from ecogen.lifecycle.model import Model
from ecogen.lifecycle.modelfile import decode, encode, inline
from ecogen.runs.results import Run

FORMAT = 1
SUFFIXES = (".nc", ".csv", ".parquet")


def check_path(path: str | os.PathLike[str]) -> Path:
    """Find out before a run whether it can be saved there."""
    if Path(path).suffix.lower() not in SUFFIXES:
        raise EcogenError(f"Cannot tell the format of {path}. End it in {', '.join(SUFFIXES)}.")
    return check_output(path)


def _about(run: Run) -> dict[str, Any]:
    return {
        "ecogen_format": FORMAT,
        "ecogen_content": "run",
        "release": run.release,
        "model": run.model.to_toml(),
        "parameters": inline(encode(dict(run.model.parameters or {}))),
        "engine": run.engine,
        "scale": run.scale,
        "seed": str(run.seed),  # it may pass 64 bits
        "steps": run.steps,
        "every": run.every,
        "pedigree": int(run._pedigree),
    }


def save(run: Run, path: str | os.PathLike[str]) -> None:
    target = check_path(path)
    if target.suffix.lower() == ".csv":
        write_csv(run.to_frame(), target)
    elif target.suffix.lower() == ".parquet":
        import pyarrow
        import pyarrow.parquet

        table = pyarrow.Table.from_pandas(run.to_frame(), preserve_index=False)
        about = table.schema.metadata | {b"ecogen": json.dumps(_about(run))}
        with atomic(target) as temporary:
            pyarrow.parquet.write_table(table.replace_schema_metadata(about), temporary)
    else:
        data = _dataset(run)
        # The checksum turns a damaged file into an error, not into other numbers.
        packed = {"zlib": True, "complevel": 1, "fletcher32": True}
        encoding = {name: packed for name, values in data.data_vars.items() if values.size}
        with atomic(target) as temporary:
            data.to_netcdf(temporary, engine="h5netcdf", encoding=encoding)


def _ragged(name: str, groups: Sequence[Individuals | None]) -> dict[str, Any]:
    """Replicates' individuals one after another; a size of -1 marks a replicate without."""
    held = [group for group in groups if group is not None]
    sizes = [-1 if group is None else len(group.population) for group in groups]
    out: dict[str, Any] = {f"{name}_size": (f"{name}_group", np.array(sizes))}
    if held:
        people = [group.population for group in held]
        out[f"{name}_slot"] = name, np.concatenate([each.slots for each in people])
        out[f"{name}_genome"] = (name, "word"), np.concatenate([each.rows for each in people])
    if logs := [group.pedigree for group in held if group.pedigree is not None]:
        out[f"{name}_id"] = name, np.concatenate([np.asarray(each.ids) for each in people])
        out[f"{name}_pedigree"] = (f"{name}_birth", "pedigree_field"), np.concatenate(logs)
        out[f"{name}_births"] = f"{name}_held", np.array([len(log) for log in logs])
        out[f"{name}_next_id"] = f"{name}_held", np.array([group.next_id for group in held])
    return out


def _unragged(name: str, data: Mapping[str, Any], model: Model) -> list[Individuals | None] | None:
    if f"{name}_size" not in data:
        return None
    groups: list[Individuals | None] = []
    rows, births, k = slice(0, 0), slice(0, 0), 0
    for size in data[f"{name}_size"]:
        if size < 0:
            groups.append(None)
            continue
        rows = slice(rows.stop, rows.stop + size)
        people = Population(model, data[f"{name}_slot"][rows], data[f"{name}_genome"][rows])
        if f"{name}_id" in data:
            births = slice(births.stop, births.stop + data[f"{name}_births"][k])
            people = dataclasses.replace(people, ids=data[f"{name}_id"][rows])
            groups.append(
                Individuals(
                    people, data[f"{name}_pedigree"][births], int(data[f"{name}_next_id"][k])
                )
            )
        else:
            groups.append(Individuals(people))
        k += 1
    return groups


def _dataset(run: Run) -> xr.Dataset:
    """`density` is there for other programs; `load` reads the rest."""
    outcome, by_time = run._outcome, ("replicate", "time")
    variables: dict[str, Any] = {
        "density": run.density,
        "tallies": ((*by_time, "tally"), outcome.tallies),
        "losses": (("replicate", "watched"), outcome.lost),
        "final": (("replicate", *run.model.dims), outcome.final),
        "reached": ("replicate", outcome.reached),
    }
    if run.engine != "meanfield":
        variables["count"] = run.density.dims, outcome.census
    if outcome.copies is not None:
        variables["allele_copies"] = (*by_time, "allele"), outcome.copies
        variables["allele"] = "allele", np.array(run.model.genome.allele_labels, str)
    if outcome.individuals is not None:
        variables |= _ragged("individual", outcome.individuals)
    if run._founders is not None:
        variables |= _ragged("founder", [run._founders])
    return xr.Dataset(variables, attrs=_about(run))


def load(
    path: str | os.PathLike[str], *, rules: Mapping[str, Callable[..., Any]] | None = None
) -> Run:
    """Read a run from NetCDF. `rules` supplies the model's own rules, to run it further."""
    if not os.path.isfile(path := os.path.expanduser(path)):
        raise EcogenError(f"There is no file {path}.")
    if Path(path).suffix.lower() in SUFFIXES[1:]:
        raise EcogenError(
            f"{path} is a table: read it with pandas. Only .nc files hold a whole run."
        )
    try:
        with xr.open_dataset(path, engine="h5netcdf", decode_cf=False) as stored:
            about = dict(stored.attrs)
            if about.get("ecogen_content") != "run":
                raise EcogenError(f"{path} is not a run that ecogen saved.")
            if about["ecogen_format"] > FORMAT:
                raise EcogenError(
                    f"{path} has format {about['ecogen_format']}, from ecogen {about['release']}; "
                    f"this release reads up to {FORMAT}. Upgrade ecogen."
                )
            data = {str(name): values.to_numpy() for name, values in stored.variables.items()}
        return _run(about, data, rules or {})
    except EcogenError:
        raise
    except (OSError, KeyError, ValueError, RuntimeError, IndexError) as error:
        raise EcogenError(
            f"{path} is cut off, damaged or not NetCDF ({error}). Restore it from a copy."
        ) from None


def _run(about: dict[str, Any], data: dict[str, Any], rules: Mapping[str, Any]) -> Run:
    document = parse_toml(f"given = {about['parameters']}")
    parameters = {
        key: decode(document, value, (key,)) for key, value in document.data["given"].items()
    }
    model = Model.from_toml(about["model"]).with_rules(rules).replace(parameters=parameters or None)
    outcome = Outcome(
        census=data["density" if about["engine"] == "meanfield" else "count"],
        tallies=data["tallies"],
        lost=data["losses"],
        final=data["final"],
        reached=data["reached"],
        copies=data.get("allele_copies"),
        individuals=_unragged("individual", data, model),
    )
    return Run(
        model,
        str(about["engine"]),
        float(about["scale"]),
        int(about["seed"]),
        int(about["steps"]),
        int(about["every"]),
        str(about["release"]),
        data["replicate"],
        data["time"],
        outcome,
        (_unragged("founder", data, model) or [None])[0],
        bool(about["pedigree"]),
    )
