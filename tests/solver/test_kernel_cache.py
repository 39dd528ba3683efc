import pytest

from dhc_daemon.solver import SolverName
from dhc_daemon.solver.tabu import loading
from dhc_daemon.solver.tabu.kernels import cache as kernel_cache


@pytest.fixture
def folder_for(monkeypatch, tmp_path):
    """The cache folder of a fresh start, with one kernel source."""
    (tmp_path / "kernels").mkdir()
    monkeypatch.setattr(kernel_cache, "KERNELS", tmp_path / "kernels")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))

    def start(source):
        (tmp_path / "kernels" / "a.py").write_text(source)
        return kernel_cache.cache_folder.__wrapped__()

    return start


def test_an_edit_to_any_kernel_source_gets_a_new_folder(folder_for):
    assert folder_for("X = 1") == folder_for("X = 1") != folder_for("X = 2")


def test_a_folder_that_cannot_be_made_is_passed_over(folder_for, tmp_path, monkeypatch):
    (tmp_path / "cache").write_text("a file is in the way")
    monkeypatch.setenv("CACHE_DIRECTORY", str(tmp_path / "service"))
    assert folder_for("").parent == tmp_path / "service"


def test_a_truncated_cache_file_is_removed_and_compiled_again(tmp_path, monkeypatch):
    from dhc_daemon.solver.tabu.kernels import jit

    for module in (kernel_cache, jit):
        monkeypatch.setattr(module, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(loading, "_loaded", set())
    monkeypatch.setattr(loading, "kernels_ready", lambda _: True)
    results = []
    monkeypatch.setattr(loading, "_exercise", lambda _: results.append(jit.kernel(double)(21)))
    jit.kernel(double)(1)
    (compiled,) = tmp_path.glob("*/*.nbc")
    compiled.write_bytes(compiled.read_bytes()[:100])

    loading.warm_up(SolverName.TABU)

    assert results == [42]
    assert compiled.stat().st_size > 100


def double(n):
    return 2 * n
