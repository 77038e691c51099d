import os
import subprocess
import sys

MODULE = """
from anchor_placement_plugin.engine.compiled import kernel

@kernel
def twice(value):
    return 2 * value

print(twice(21))
"""


def test_kernels_run_where_no_cache_can_be_written(tmp_path):
    # A file in a folder's place stops even root from writing there.
    blocked = tmp_path / "__pycache__"
    blocked.touch()
    (tmp_path / "doubling.py").write_text(MODULE)
    variables = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    variables |= {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked)}
    command = [sys.executable, tmp_path / "doubling.py"]
    done = subprocess.run(command, env=variables, capture_output=True, text=True, check=True)
    assert done.stdout == "42\n"
    assert "NUMBA_CACHE_DIR" in done.stderr
