"""The compile cache under other processes, damage, a full disk and its size limit."""

import multiprocessing
import os
import runpy
import signal

import numba
import numpy as np
import pytest
from filelock import FileLock
from numba.core.caching import IndexDataCacheFile

from hydrofpv_env.kernel import compile_cache

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs fork")

SOURCE = "from hydrofpv_env.kernel.jit import compiled\n@compiled\ndef doubled(x):\n    return x + x\n"


@pytest.fixture
def fresh(tmp_path, monkeypatch):
    """Gives `doubled` as a new process would find it. Its cache is in `__pycache__`."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    (tmp_path / "trial.py").write_text(SOURCE)
    return lambda: runpy.run_path(str(tmp_path / "trial.py"), run_name=__name__)["doubled"]


def compilations(kernel):
    return sum(len(dispatcher.stats.cache_misses) for dispatcher in kernel.dispatchers.values())


def exit_codes(*functions):
    """Run the functions at once, each in a process of its own."""
    processes = [multiprocessing.get_context("fork").Process(target=function) for function in functions]
    for process in processes:
        process.start()
    for process in processes:
        process.join()
    return [process.exitcode for process in processes]


def test_two_signatures_stored_at_once_each_keep_their_own_machine_code(fresh, monkeypatch):
    """Both read the index before either writes it. One then writes its index first, and its code last."""
    context = multiprocessing.get_context("fork")
    second_has_read, first_has_indexed, second_has_saved = (context.Event() for _ in range(3))
    first_has_read = context.Event()
    save_index, save_data = IndexDataCacheFile._save_index, IndexDataCacheFile._save_data
    # Two keys share a lock once in 256 times, and could then not be made to overlap.
    monkeypatch.setattr(compile_cache, "FileLock", lambda path, timeout: FileLock(f"{path}.{os.getpid()}"))

    def between(before, step, after):
        def stepped(*arguments):
            before()
            step(*arguments)
            after()

        return stepped

    def meeting(mine, theirs):
        def meet():
            mine.set()
            assert theirs.wait(60)

        return meet

    def first():
        read = meeting(first_has_read, second_has_read)
        IndexDataCacheFile._save_index = between(read, save_index, first_has_indexed.set)
        IndexDataCacheFile._save_data = between(meeting(first_has_indexed, second_has_saved), save_data, int)
        assert fresh()(3) == 6

    def second():
        IndexDataCacheFile._save_index = between(meeting(second_has_read, first_has_indexed), save_index, int)
        IndexDataCacheFile._save_data = between(int, save_data, second_has_saved.set)
        assert fresh()(1.25) == 2.5

    assert exit_codes(first, second) == [0, 0]
    later = fresh()
    assert (later(1.25), later(3), compilations(later)) == (2.5, 6, 0)


def test_processes_that_need_the_same_code_compile_it_once(fresh, tmp_path):
    start = multiprocessing.get_context("fork").Barrier(3)

    def use():
        kernel = fresh()
        start.wait(60)
        assert kernel(3) == 6
        (tmp_path / f"{os.getpid()}.count").write_text(str(compilations(kernel)))

    assert exit_codes(use, use, use) == [0, 0, 0]
    assert sorted(path.read_text() for path in tmp_path.glob("*.count")) == ["0", "0", "1"]


def flipped(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize("pattern", ["*.nbc", "*.nbi", "*.nbsum"])
def test_a_damaged_or_missing_file_is_compiled_again_once(pattern, fresh, tmp_path):
    fresh()(3)
    (path,) = tmp_path.rglob(pattern)
    for damage in (lambda content: b"", lambda content: content[:-20], flipped, None):
        path.write_bytes(damage(path.read_bytes())) if damage else path.unlink()
        again, later = fresh(), fresh()
        assert (again(3), compilations(again), later(3), compilations(later)) == (6, 1, 6, 0)


def test_sound_machine_code_under_anothers_name_is_never_run(fresh, tmp_path):
    kernel = fresh()
    kernel(3), kernel(1.25)
    one, other = tmp_path.rglob("*.nbc")
    contents = one.read_bytes(), other.read_bytes()
    other.write_bytes(contents[0]), one.write_bytes(contents[1])
    later = fresh()
    assert (later(3), later(1.25)) == (6, 2.5)


@pytest.mark.parametrize("room_bytes", [0, 2_000])
def test_a_full_disk_costs_one_compilation_in_each_process(room_bytes, fresh):
    import resource

    def use():
        resource.setrlimit(resource.RLIMIT_FSIZE, (room_bytes, room_bytes))
        kernel = fresh()
        assert (kernel(3), compilations(kernel)) == (6, 1)

    assert exit_codes(use) + exit_codes(use) == [0, 0]
    assert fresh()(3) == 6


def test_a_process_that_is_killed_while_it_stores_blocks_no_other(fresh):
    def die():
        IndexDataCacheFile._save_data = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
        fresh()(3)

    assert exit_codes(die) == [-signal.SIGKILL]
    again, later = fresh(), fresh()
    assert (again(3), later(3), compilations(later)) == (6, 6, 0)


def test_a_lock_that_is_never_released_is_given_up_on(fresh, tmp_path, monkeypatch):
    fresh()(3)
    monkeypatch.setattr(compile_cache, "LOCK_TIMEOUT_S", 0.01)

    def use():
        kernel = fresh()
        assert (kernel(3), compilations(kernel)) == (6, 1)

    (lock,) = (tmp_path / "__pycache__").glob("*.nbsum")
    with FileLock(lock.with_name(f"{lock.name[:2]}.lock")):
        assert exit_codes(use) == [0]


def test_the_code_that_was_used_least_recently_makes_room(fresh, tmp_path, monkeypatch):
    folder = tmp_path / "__pycache__"
    fresh()(3), fresh()(1.25)
    older_release, pythons_own = folder / "batch.run-82.py311.1.nbc", folder / "trial.cpython-311.pyc"
    older_release.touch(), pythons_own.touch()
    for path in folder.iterdir():
        os.utime(path, (0, 0))
    fresh()(3)
    # Each signature has three files, of which two are small.
    code_bytes = max(path.stat().st_size for path in folder.glob("*.nbc"))
    monkeypatch.setattr(compile_cache, "MAX_FOLDER_BYTES", 2 * (code_bytes + 2 * 4_096) + 2_000)
    fresh()(np.int32(3))
    assert pythons_own.exists() and not older_release.exists()
    kept, evicted = fresh(), fresh()
    assert (kept(3), compilations(kept), evicted(1.25), compilations(evicted)) == (6, 0, 2.5, 1)
