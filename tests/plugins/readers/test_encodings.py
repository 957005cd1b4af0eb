"""Short files, whose few accents are all that shows their encoding."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sbbplugins.tables._text import decode

TIME_FILE = "TIME shop\nPERIODS\n stock cost T1\n y {} T2\nENDATA\n"
NAMES = ["café", "lits_d'été", "Größe", "£_a_day", "€", "año", "µs", "°C", "Tromsø", "São_Paulo", "it’s–ok", "m²"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_names_are_spelt_as_they_were_saved(encoding):
    texts = [TIME_FILE.format(name) for name in NAMES]
    assert [decode(text.encode(encoding)) for text in texts] == texts


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=8))
def test_utf_8_is_never_taken_for_a_code_page(name):
    assert decode(TIME_FILE.format(name).encode()) == TIME_FILE.format(name)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_only_accent_may_come_late(encoding):
    text = TIME_FILE.format("demand") * 10_000 + "* café\n"
    assert decode(text.encode(encoding)) == text
