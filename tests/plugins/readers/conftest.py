import pytest

from sbbplugins.readers import read_smps

SHOP = {
    "cor": """\
NAME          SHOP
ROWS
 N  COST
 L  SPACE
 G  DEMAND
 L  STOCK
COLUMNS
    M1        'MARKER'                 'INTORG'
    BUY       COST      2              SPACE     1
    BUY       STOCK     -1
    M2        'MARKER'                 'INTEND'
    SELL      DEMAND    1              STOCK     1
    RUSH      COST      5              DEMAND    1
RHS
    RHS       SPACE     8.5            DEMAND    4
BOUNDS
 UP BND       BUY       10
ENDATA
""",
    "tim": """\
TIME          SHOP
PERIODS
    BUY       SPACE                    NOW
    SELL      DEMAND                   LATER
ENDATA
""",
    "sto": """\
STOCH         SHOP
SCENARIOS     DISCRETE
 SC LOW       ROOT      0.25           LATER
    RHS       DEMAND    3
 SC HIGH      ROOT      0.75           LATER
    RHS       DEMAND    7
ENDATA
""",
}


@pytest.fixture
def shop_files(tmp_path):
    """Writes a newsvendor, and returns its stem. An edit maps old text to new; `sto` may be a whole body instead."""

    def write(**edits):
        for extension, text in SHOP.items():
            edit = edits.get(extension, {})
            for old, new in {} if isinstance(edit, str) else edit.items():
                assert old in text
                text = text.replace(old, new)
            text = f"STOCH\n{edit}\nENDATA\n" if isinstance(edit, str) else text
            (tmp_path / f"shop.{extension}").write_text(text, encoding="utf-8")
        return tmp_path / "shop"

    return write


@pytest.fixture
def shop(shop_files):
    """Reads the newsvendor, with the same edits."""
    return lambda **edits: read_smps(shop_files(**edits))
