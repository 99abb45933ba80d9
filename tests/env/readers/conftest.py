import warnings

import pytest

from hydrofpv_env.errors import DataWarning


@pytest.fixture
def write(tmp_path):
    """Writes lines, text or bytes to a file in an empty folder, and returns its path."""

    def to_file(*lines, name="data.csv", encoding="utf-8"):
        content = lines[0] if isinstance(lines[0], bytes) else ("\n".join(lines) + "\n").encode(encoding)
        (tmp_path / name).write_bytes(content)
        return tmp_path / name

    return to_file


@pytest.fixture(autouse=True)
def caveats_are_expected_or_fail():
    with warnings.catch_warnings():
        warnings.simplefilter("error", DataWarning)
        # Most of these small files name no zone and no unit. Other tests check those warnings.
        warnings.filterwarnings("ignore", ".*UTC was assumed")
        warnings.filterwarnings("ignore", ".*may be cents per kWh")
        yield
