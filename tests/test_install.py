"""Installing without a compiler. With one, `scripts/test` runs every test on a built wheel."""

import pytest

from install_run import ROOT, install_and_run


@pytest.mark.skipif(not (ROOT / ".git").exists(), reason="this is not a git checkout")
def test_without_a_compiler_the_main_job_runs_on_numpy_and_says_so(tmp_path):
    doctor, screen = install_and_run(tmp_path, "git", compiler=False, own_dependencies=False)
    assert "the C++ kernels were not built" in doctor
    assert "Screened 10,000 pairs" in screen
    assert "This ran on NumPy" in screen
