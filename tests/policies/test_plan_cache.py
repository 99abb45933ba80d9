"""The plan cache: its key, damage, folders that cannot be used, its size, and an interrupted search."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import gymnasium as gym
import highspy
import numpy as np
import pytest

import hydrofpv_env
import hydrofpv_policies
import short_cascade
from hydrofpv_env import load_scenario
from hydrofpv_env.support.package_files import PackageFiles
from hydrofpv_policies import cache, make_policy
from hydrofpv_policies.baselines import oracle
from hydrofpv_policies.baselines.cached_plans import cached_plans
from hydrofpv_policies.cache import Plan, PlanStore
from hydrofpv_policies.evaluation.reference_runs import oracle_runs
from hydrofpv_policies.progress import silent
from hydrofpv_policies.registry import baseline_named
from hydrofpv_policies.solvers.milp.program import Program
from ponds import pond_site

PLAN = Plan(np.arange(48.0).reshape(48, 1), 7.5)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HYDROFPV_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def scenario(river):
    return load_scenario(river)


def stored(scenario, method="test"):
    return PlanStore(scenario, [method]).load(scenario.episodes[0])


def keep(scenario, method="test"):
    PlanStore(scenario, [method]).keep(scenario.episodes[0], PLAN)


@pytest.mark.parametrize("name", ["solver.py", "agents/agent.json", "sites/lake.toml", "weights.safetensors"])
def test_a_change_to_any_file_of_the_package_ends_the_use_of_its_plans(name, scenario, tmp_path, monkeypatch):
    def import_anew():
        monkeypatch.setattr(cache, "_POLICY_FILES", PackageFiles(tmp_path / "package"))

    file = tmp_path / "package" / name
    file.parent.mkdir(parents=True)
    file.write_text("old")
    import_anew()
    keep(scenario)
    under_way = PlanStore(scenario, ["under way"])
    file.write_text("newer")
    assert stored(scenario) is None
    under_way.keep(scenario.episodes[0], PLAN)
    keep(scenario, "mixed")
    import_anew()
    assert [stored(scenario, method) for method in ("test", "under way", "mixed")] == [None] * 3

    file.write_text("old")
    import_anew()
    assert stored(scenario).bound == 7.5
    assert [stored(scenario, method) for method in ("under way", "mixed")] == [None] * 2


def test_an_upgrade_between_the_imports_of_the_two_packages_stores_nothing(tmp_path):
    for package in (hydrofpv_env, hydrofpv_policies):
        source = Path(package.__file__).parent
        shutil.copytree(source, tmp_path / source.name, ignore=shutil.ignore_patterns("*.nb?", "*.lock"))
    program = (
        "import pathlib, hydrofpv_env\n"
        "pathlib.Path('hydrofpv_env/tasks.py').write_text('# upgraded')\n"
        "from hydrofpv_policies import cache\n"
        "print(cache._POLICY_FILES.digest() is not None, cache._code_digest())"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
    assert printed.split() == ["True", "None"]


@pytest.mark.parametrize("library", ["numpy", "scipy", "numba", "pandas", "highspy"])
def test_another_release_of_a_library_has_its_own_plans(library, scenario, monkeypatch):
    keep(scenario)
    monkeypatch.setattr(cache, "_platform", cache._platform.__wrapped__)
    assert stored(scenario) is not None
    if library == "highspy":
        monkeypatch.setattr(highspy.Highs, "version", lambda self: "0.1")
    else:
        monkeypatch.setattr(f"{library}.__version__", "0.1")
    assert stored(scenario) is None


def test_a_plan_with_any_byte_changed_or_cut_off_or_under_anothers_name_is_not_used(scenario, folder):
    store, (episode, other, *_) = PlanStore(scenario, ["test"]), scenario.episodes
    store.keep(episode, PLAN)
    (path,) = folder.rglob("*.plan")
    whole = path.read_bytes()
    np.testing.assert_array_equal(store.load(episode).releases, PLAN.releases)
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 1]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            assert store.load(episode) is None
    store.keep(other, PLAN)
    (others,) = set(folder.rglob("*.plan")) - {path}
    others.write_bytes(whole)
    assert store.load(other) is None


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions")
def test_a_folder_that_may_not_be_entered_is_done_without(scenario, folder):
    store, is_root = PlanStore(scenario, ["test"]), os.geteuid() == 0
    folder.mkdir(0o000)
    # Permissions do not bind root.
    os.seteuid(65534 if is_root else os.geteuid())
    try:
        assert store.keep(scenario.episodes[0], PLAN) is PLAN and store.load(scenario.episodes[0]) is None
    finally:
        os.seteuid(os.getuid())
        folder.chmod(0o700)
    assert not list(folder.iterdir())


def test_the_cache_keeps_to_its_size_and_removes_only_its_own_files(scenario, folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 5 * 4_096)
    older_release = folder / "plans" / ("a" * 16) / f"{'b' * 32}.npz"
    users_own = folder / "plans" / "2024" / "june.npz"
    for path in (older_release, users_own):
        path.parent.mkdir(parents=True)
        path.touch()
    keep(scenario, "in use")
    for count in range(12):
        for path in folder.rglob("*.*"):
            os.utime(path, (0, path.stat().st_mtime - 10))
        assert stored(scenario, "in use")
        keep(scenario, count)
        assert len(list(folder.rglob("*.plan"))) <= 5
    assert [count for count in range(12) if stored(scenario, count)] == [8, 9, 10, 11]
    assert users_own.exists() and not older_release.parent.exists()


@pytest.mark.parametrize("name", ["mpc", "pretrained"])
def test_a_baselines_plans_do_not_depend_on_which_were_stored_before(name, folder):
    env = gym.make("HydroCascade-v0", scenario=short_cascade.load(), split="test").unwrapped
    baseline, policy = baseline_named(name), make_policy(name, env)

    def plans(*episodes):
        return cached_plans(baseline, policy, env.scenario, "test", episodes, env.simulator.options, silent)

    unbroken = plans(0, 1, 2)
    next(folder.rglob("*.plan")).unlink()
    np.testing.assert_array_equal(plans(0, 1, 2), unbroken)
    shutil.rmtree(folder)
    plans(1)
    np.testing.assert_array_equal(plans(0, 1, 2), unbroken)


def test_ctrl_c_in_branch_and_bound_stops_the_oracle_and_stores_no_plan(folder, monkeypatch):
    """The signal is handled where a real one is: in highspy's own code, as HiGHS calls back."""
    monkeypatch.setattr(oracle, "BRANCHING_WORK", 0)
    scenario, fire, calls = pond_site(21, plain=True), highspy.highs.HighsCallback.fire, []

    def pressed(*arguments):
        calls.append(arguments)
        if len(calls) == 3:
            signal.raise_signal(signal.SIGINT)
        return fire(*arguments)

    monkeypatch.setattr(highspy.highs.HighsCallback, "fire", pressed)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            oracle_runs(scenario, "test")
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert 3 <= len(calls) < 10
    assert not any(map(PlanStore(scenario, ["oracle"]).load, scenario.episodes))


def knapsack():
    rng, program, items = np.random.default_rng(0), Program(), np.ones(30, bool)
    taken, room = program.variables(items, 0, 1), program.rows(np.ones(1, bool), -np.inf, 7.3)
    program.add(np.repeat(room, len(items)), rng.random(len(items)), taken)
    program.earn(rng.random(len(items)), taken)
    return program.solver(taken, presolve="off")


def test_an_error_in_the_progress_bar_is_not_taken_for_the_end_of_the_search():
    def tick():
        raise OSError("The terminal is gone.")

    with pytest.raises(OSError, match="terminal"):
        knapsack().branch(None, 100, 100, tick)


def test_a_solver_that_runs_out_of_memory_gives_no_result(monkeypatch):
    monkeypatch.setattr(highspy.Highs, "getModelStatus", lambda self: highspy.HighsModelStatus.kMemoryLimit)
    with pytest.raises(MemoryError):
        knapsack().branch(None, 100, 100, silent)
    with pytest.raises(MemoryError):
        knapsack().solve()
