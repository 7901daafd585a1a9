"""Which engine runs a job, with and without numba, and the cache of compiled code."""

import os
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import kalmanlib
from kalmanlib import StateSpaceModel, kalman_filter
from kalmanlib._engine import engines
from kalmanlib.model import prepare

needs_numba = pytest.mark.skipif(not find_spec("numba"), reason="numba is absent")

WALK = StateSpaceModel(A=1, C=1, Q=1, R=1, mu0=0, Sigma0=1)
PLANE = StateSpaceModel(A=np.eye(2), C=[1, 1], Q=1, R=1, mu0=[0, 0], Sigma0=1)


def choose(model, T, name="auto", **options):
    return engines.choose(name, prepare(model, np.zeros(T), None)[0], **options)


def in_new_process(code, *arguments, **environment):
    start = "import sys, kalmanlib as k; walk = k.StateSpaceModel(1, 1, 1, 1, 0, 1)\n"
    done = subprocess.run(
        [sys.executable, "-c", start + code, *map(str, arguments)],
        env=os.environ | environment,
        cwd=Path(kalmanlib.__file__).parents[1],
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


@pytest.fixture
def nothing_loaded(monkeypatch):
    monkeypatch.setattr(engines, "_loaded", None)
    monkeypatch.setattr(engines, "_long_jobs", [])


@pytest.fixture
def without_numba(monkeypatch, nothing_loaded):
    monkeypatch.setitem(sys.modules, "numba", None)
    monkeypatch.delitem(sys.modules, "kalmanlib._engine.compiled", raising=False)
    monkeypatch.delattr(kalmanlib._engine, "compiled", raising=False)


def test_small_jobs_do_not_import_numba():
    code = "for _ in range(3): k.rts_smoother(walk, [1.0] * 300)\nprint('numba' in sys.modules)"
    assert in_new_process(code) == "False"


@needs_numba
@pytest.mark.parametrize(("T", "repeats"), [(50_000, 1), (100, 500)])
def test_a_long_series_or_a_long_fit_loads_the_cache(nothing_loaded, T, repeats):
    choose(WALK, 1, "numba")
    engines._loaded = None
    assert choose(WALK, 100) is None
    assert choose(WALK, T, repeats=repeats) is choose(WALK, 1, "numba") is not None


@needs_numba
def test_with_no_cache_auto_compiles_only_once_the_work_would_repay_it(tmp_path):
    code = (
        "from kalmanlib._engine import compiled\n"
        "compiled.kernels.forward = lambda job, out, x, slack, work, start, wide: -1  # quicker\n"
        "job = k.model.prepare(walk, [1.0] * 100, None)[0]\n"
        "for _ in range(2): print(k._engine.engines.choose('auto', job, repeats=1000) is None)"
    )
    assert in_new_process(code, NUMBA_CACHE_DIR=str(tmp_path)).split() == ["True", "False"]


@needs_numba
def test_small_jobs_use_whatever_is_loaded_and_load_nothing(nothing_loaded):
    assert choose(WALK, 5) is None
    compiled = choose(PLANE, 5, "numba")
    assert choose(WALK, 5) is compiled is not None
    assert choose(WALK, 5, "numpy") is None
    assert kalman_filter(WALK, [3.0]).means.item() == pytest.approx(2)


def test_auto_works_without_numba(without_numba):
    assert choose(WALK, 50_000) is None


def test_asking_for_absent_numba_says_how_to_get_it(without_numba):
    with pytest.raises(ImportError, match="pip install numba"):
        kalman_filter(WALK, [1.0], engine="numba")


@needs_numba
def test_auto_works_with_the_compiler_switched_off():
    code = "job = k.model.prepare(walk, [1.0], None)[0]\n"
    code += "print(k._engine.engines.choose('auto', job, repeats=10**6) is None)"
    assert in_new_process(code, NUMBA_DISABLE_JIT="1") == "True"


def test_the_square_root_form_is_not_compiled():
    with pytest.raises(ValueError, match="engine='numba' cannot run method='sqrt'"):
        kalman_filter(WALK, [1.0], method="sqrt", engine="numba")
    assert choose(WALK, 50_000, method="sqrt") is None


def test_an_unknown_engine_is_refused():
    with pytest.raises(ValueError, match="engine has 'jax'; expected one of 'auto'"):
        kalman_filter(WALK, [1.0], engine="jax")


@needs_numba
def test_a_second_process_loads_the_cache_and_compiles_nothing():
    kalmanlib.rts_smoother(WALK, [1.0], engine="numba")
    code = (
        "from numba.core import event\n"
        "with event.install_recorder('numba:compile') as compilations:\n"
        "    mean = k.rts_smoother(walk, [3.0], engine='numba').means.item()\n"
        "print(round(mean, 9), len(compilations.buffer))"
    )
    assert in_new_process(code) == "2.0 0"


@needs_numba
@pytest.mark.skipif(sys.platform != "linux", reason="it relies on XDG_CACHE_HOME")
@pytest.mark.parametrize("home_is_writable", [True, False])
def test_a_read_only_install_still_compiles(tmp_path, home_is_writable):
    # A file where the cache's folder should go stops even root, which permissions do not.
    (tmp_path / "installed").mkdir()
    (tmp_path / "installed" / "__pycache__").touch()
    (tmp_path / "installed" / "tiny.py").write_text("def answer():\n    return 42\n")
    home = tmp_path / "home"
    home.mkdir() if home_is_writable else home.touch()
    code = (
        "sys.path.append(sys.argv[1]); import tiny\n"
        "from kalmanlib._engine.compiled.jit import kernel\n"
        "print(kernel(tiny.answer)())"
    )
    settings = {"XDG_CACHE_HOME": str(home), "NUMBA_CACHE_DIR": ""}
    assert in_new_process(code, tmp_path / "installed", **settings) == "42"
    assert any(tmp_path.rglob("*.nbc")) == home_is_writable
