"""Packages that have no wheel on some Pythons or systems. A test that uses one is skipped there."""

import pytest


class _Optional:
    def __init__(self, name):
        self._name = name

    def __getattr__(self, attribute):
        if attribute.startswith(("_", "pytest")):  # which pytest tries on every global
            raise AttributeError(attribute)
        return getattr(pytest.importorskip(self._name), attribute)


peers, highspy = map(_Optional, ("bench.peers", "highspy"))
