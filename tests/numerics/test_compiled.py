"""Whatever befalls the cache of compiled code, a kernel gives its answer."""

import errno
import importlib.util
import shutil
import sys

import pytest
from numba.core import caching, config

SOURCE = """from covtools._src.numerics.compiled import compiled

@compiled
def scaled(x):
    return FACTOR * x

FACTOR = {}
"""


@pytest.fixture
def cache(tmp_path, monkeypatch):
    monkeypatch.setattr(config, "CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "kernel.py").write_text(SOURCE.format(2))
    return tmp_path / "cache"


def call_afresh(cache):
    """The kernel's answer as a new process would get it, and whether the code was cached."""
    spec = importlib.util.spec_from_file_location("kernel", cache.parent / "kernel.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(sys.modules, "kernel", module)
        return module.scaled(21), bool(module.scaled.stats.cache_hits)


def over_quota(*_):
    raise OSError(errno.EDQUOT, "Disk quota exceeded")


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda data: b"",
        lambda data: data[: len(data) // 2],
        lambda data: data[:100] + bytes(min(len(data) - 100, 900)) + data[1000:],
    ],
    ids=["empty", "cut", "zeroed"],
)
def test_a_damaged_file_is_replaced(cache, suffix, damage):
    assert call_afresh(cache) == (42, False)
    (file,) = cache.rglob(f"*.{suffix}")
    file.write_bytes(damage(file.read_bytes()))
    assert [call_afresh(cache), call_afresh(cache)] == [(42, False), (42, True)]


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_file_that_can_be_neither_read_nor_replaced(cache, suffix):
    call_afresh(cache)
    (file,) = cache.rglob(f"*.{suffix}")
    file.unlink()
    file.mkdir()
    assert call_afresh(cache) == (42, False)


@pytest.mark.parametrize("step", ["_save_index", "_save_data"])
def test_a_full_disk_never_leaves_the_code_of_an_earlier_source_in_use(cache, monkeypatch, step):
    call_afresh(cache)
    (cache.parent / "kernel.py").write_text(SOURCE.format(100))
    shutil.rmtree(cache.parent / "__pycache__", ignore_errors=True)
    monkeypatch.setattr(caching.IndexDataCacheFile, step, over_quota)
    assert [call_afresh(cache), call_afresh(cache)] == [(2100, False), (2100, False)]
