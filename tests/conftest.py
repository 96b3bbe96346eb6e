"""Fixtures shared by all tests."""

import pytest

from barabanov_kernels.engine import describe_backends


@pytest.fixture(params=["cuda", "cpu", "numpy"])
def backend(request):
    """Each back end in turn. Only a missing GPU is a reason to skip."""
    report = next(report for report in describe_backends() if report.name == request.param)
    if request.param == "cuda" and not report.available:
        pytest.skip(f"no GPU: {report.detail}")
    return request.param
