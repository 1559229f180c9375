"""What users wrote and saved with any release still works. `saved/make.py` adds to the record."""

import importlib
import json
from functools import reduce
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fastaxis as fx
from fastaxis.workflow._project import Project
from saved import make

SAVED = Path(__file__).with_name("saved")
RESULTS = sorted(SAVED.glob("format-*/*.nc"))


def contents(path):
    """Every array, and every field that is stored as a plain value, by its place in the file."""
    found = {}

    def note(name, item):
        if isinstance(item, h5py.Dataset):
            found[name] = item[()]
        for field, layout in json.loads(item.attrs.get("fastaxis_fields", "{}")).items():
            if "value" in layout:
                found[f"{name}:{field}"] = json.dumps(layout["value"])

    with h5py.File(path) as file:
        note("", file)
        file.visititems(note)
    return found


@pytest.mark.parametrize("path", RESULTS, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_a_saved_result_opens_whole(path, tmp_path):
    result = fx.load(path)
    assert path.stem.endswith(f".{type(result).__name__}")
    result.save(tmp_path / "again.nc")
    before, after = contents(path), contents(tmp_path / "again.nc")
    assert before
    for name, values in before.items():
        # Files also hold columns for other programs, which are computed again.
        if np.asarray(values).dtype.kind == "f":
            assert_allclose(after[name], values, rtol=1e-12, atol=1e-14, err_msg=name)
        else:
            assert_array_equal(after[name], values, err_msg=name)
    assert repr(result) and "<b>" not in result._repr_html_()


def test_every_kind_of_result_has_a_saved_file():
    kinds = set()
    for package in (path.parent.name for path in make.PACKAGES):
        module = importlib.import_module(f"fastaxis.{package}")
        for item in (getattr(module, name) for name in module.__all__):
            if isinstance(item, type) and issubclass(item, fx.io.Result):
                kinds.add(f"{package}.{item.__name__}")
    assert kinds - {path.stem for path in RESULTS} == {"io.Result"}


def test_saved_text_files_open():
    folder = SAVED / "format-1"
    stations = fx.io.read_stations(folder / "stations.csv")
    assert set(stations.names) == {"XX.=A1", "XX.Ünï"}
    assert_allclose(stations.table["longitude"], [179.5, -179.5])
    card = fx.read_card(folder / "model.card")
    assert_allclose([card.water_depth, card.moho_depth], [5.0, 11.2])
    assert_allclose(fx.read_surf96(folder / "model.surf96").at([10, 40]).vsv, [3.6, 4.5])
    assert Project.read(folder / "project.toml")["maps"]["outlier_limit"] == 4.0


def test_released_names_and_arguments_remain():
    for line in (SAVED / "signatures.txt").read_text().splitlines():
        path, *old = line.split()
        new = make.arguments(reduce(getattr, path.split("."), fx))
        positional = old[: old.index("*")] if "*" in old else old
        assert new[: len(positional)] == positional, path
        assert set(old) - {"*"} <= set(new), path
