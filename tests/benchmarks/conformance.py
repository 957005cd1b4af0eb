"""The conformance suites that take too long for the tests: python -m tests.benchmarks.conformance"""

from sbbplugins.testing import assert_conforms
from tests.plugins.testing.test_shipped_plugins import DEAR_ON_FINANCING, sampled_financing

if __name__ == "__main__":
    for name in DEAR_ON_FINANCING:
        print(assert_conforms(name, sampled_financing(), budget=60))
