"""Whatever is wrong with Numba's cache, the function runs. A tiny one stands in for the market loop."""

import importlib.util

import numba
import pytest
from numba.core import caching

from mesa_dealers.engine.compiling import compiled


@pytest.fixture
def entry_point(tmp_path):
    (tmp_path / "tiny.py").write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("tiny", tmp_path / "tiny.py")
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(importlib.sys.modules, "tiny", module)
        patch.setattr(numba.config, "CACHE_DIR", "")
        yield lambda cache: numba.njit(cache=cache)(module.double)


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi"])
@pytest.mark.parametrize("kept", [0, 40])
def test_a_damaged_cache_is_made_again(entry_point, tmp_path, pattern, kept):
    compiled(entry_point, (1,))
    (path,) = tmp_path.rglob(pattern)
    path.write_bytes(path.read_bytes()[:kept])
    assert compiled(entry_point, (1,))(4) == 8
    assert compiled(entry_point, (1,)).stats.cache_hits


@pytest.mark.parametrize(
    ("method", "error"), [("__init__", RuntimeError("no locator")), ("save_overload", OSError(28, "full"))]
)
def test_without_a_cache_it_compiles_and_says_so(entry_point, monkeypatch, capsys, method, error):
    def fail(*arguments):
        raise error

    monkeypatch.setattr(caching.FunctionCache, method, fail)
    assert compiled(entry_point, (1,))(4) == 8
    assert "NUMBA_CACHE_DIR" in capsys.readouterr().err


def test_disabling_the_compiler_is_refused_by_name(entry_point, monkeypatch):
    monkeypatch.setattr(numba.config, "DISABLE_JIT", 1)
    with pytest.raises(ValueError, match="NUMBA_DISABLE_JIT"):
        compiled(entry_point, (1,))
