"""A conformance suite for each hook. It needs no test runner: call `assert_conforms` from any test."""

from ._subject import Fault
from ._suites import Finding, assert_conforms, check_plugins

__all__ = ["Fault", "Finding", "assert_conforms", "check_plugins"]
