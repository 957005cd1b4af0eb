"""Finding the three files, and reading them however they were saved."""

import gzip

import pytest

import sbbcore as sbb
from sbbplugins.readers import read_smps, sbb_readers
from tests.plugins.readers.extensive import extensive_form_of, optimum

NEWSVENDOR = pytest.approx(14)


def value(path):
    return optimum(extensive_form_of(read_smps(path)))


@pytest.mark.parametrize("name", ["shop", "shop.cor", "shop.tim", "shop.sto"])
def test_any_file_or_the_stem_names_the_problem(shop_files, name):
    assert value(str(shop_files().with_name(name))) == NEWSVENDOR


def test_extensions_in_any_case_and_spelling(shop_files):
    stem = shop_files()
    for old, new in ((".cor", ".MPS"), (".tim", ".Time"), (".sto", ".stoch")):
        stem.with_suffix(old).rename(stem.with_suffix(new))
    assert value(stem) == NEWSVENDOR


def test_stems_in_any_case(shop_files, tmp_path):
    shop_files().with_suffix(".cor").rename(tmp_path / "SHOP.COR")
    (tmp_path / "all.smps").write_text("shop.cor\nSHOP.TIM\nshop.sto\n")
    assert [value(tmp_path / name) for name in ("SHOP.COR", "shop.tim", "Shop", "all.smps")] == [NEWSVENDOR] * 4


def test_a_stem_that_is_spelt_in_two_other_ways(shop_files, tmp_path):
    shop_files().with_suffix(".cor").rename(tmp_path / "SHOP.COR")
    (tmp_path / "Shop.cor").write_text("")
    if len(list(tmp_path.iterdir())) < 4:
        pytest.skip("this file system ignores case")
    assert value(tmp_path / "SHOP.COR") == NEWSVENDOR
    with pytest.raises(sbb.Error, match="differ only in case"):
        read_smps(tmp_path / "shop.tim")


@pytest.mark.parametrize("period", ["STAGE 2", "THE 2ND STAGE"])
@pytest.mark.parametrize(
    "stoch",
    [
        "SCENARIOS\n SC A ROOT 0.25 LATER\n RHS DEMAND 3\n SC B ROOT 0.75 LATER\n RHS DEMAND 7",
        "BLOCKS\n BL A LATER 0.25\n RHS DEMAND 3\n BL A LATER 0.75\n RHS DEMAND 7",
        "INDEP\n RHS DEMAND 3 LATER 0.25\n RHS DEMAND 7 LATER 0.75",
    ],
)
def test_a_period_with_blanks_in_its_name(shop_files, period, stoch):
    stoch = stoch.replace("LATER", period)
    assert value(shop_files(tim={"NOW": "STAGE 1", "LATER": period}, sto=stoch)) == NEWSVENDOR
    rows = "ROWS\n SPACE STAGE 1\n DEMAND LATER\n STOCK LATER\n"
    explicit = f"PERIODS\n STAGE 1\n LATER\n{rows}COLUMNS\n BUY STAGE 1\n SELL LATER\n RUSH LATER"
    stem = shop_files(sto=stoch)
    stem.with_suffix(".tim").write_text(f"TIME\n{explicit}\nENDATA\n".replace("LATER", period))
    assert value(stem) == NEWSVENDOR


def test_a_maximum_as_pulp_marks_it(shop):
    profit = {"COST      2": "COST      -2", "COST      5": "COST      -5", "NAME": "*SENSE:Maximize\nNAME"}
    assert sbb.solve(shop(cor=profit)).value == pytest.approx(-14)
    assert sbb.solve(shop(cor={"NAME": "*SENSE:Minimize\nNAME"})).value == NEWSVENDOR
    with pytest.raises(sbb.Error, match="line 3: the sense 'MIN' contradicts line 1"):
        shop(cor=profit | {"ROWS": "OBJSENSE MIN\nROWS"})


def test_a_column_before_the_first_period(shop):
    with pytest.raises(sbb.Error, match="'AID' stands before the first period's first"):
        shop(cor={"    BUY       COST": "    AID DEMAND 1 COST 3\n    BUY       COST"})


def test_a_list_file_names_files_relative_to_itself(shop_files, tmp_path):
    shop_files().with_suffix(".sto").rename(tmp_path / "other data.sto")
    (tmp_path / "all.smps").write_bytes(b"* the shop\r\nshop.tim\r\nshop.cor\r\n\r\nother data.sto\r\n")
    assert value(tmp_path / "all.smps") == NEWSVENDOR


def test_a_stoch_file_with_a_longer_name_finds_its_core(shop_files, tmp_path):
    shop_files().with_suffix(".sto").rename(tmp_path / "shop-2.sto")
    assert value(tmp_path / "shop-2.sto") == NEWSVENDOR


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("utf-16-be"),
        lambda text: text.encode("utf-32"),
        lambda text: f"* café\n{text}".encode("cp1252"),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace("\n", " \t\r\n\r\n").encode() + b"\x1a",
        lambda text: text.replace(" ", "\u00a0").replace("-1", "\u22121").encode(),
        lambda text: text.lower().rstrip().encode(),
        lambda text: gzip.compress(text.encode()),
    ],
)
def test_files_as_people_save_them(shop_files, tmp_path, save):
    stem = shop_files()
    for path in tmp_path.iterdir():
        path.write_bytes(save(path.read_text()))
    assert value(stem) == NEWSVENDOR


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda data: b"", "the file is empty"),
        (lambda data: data[:40] + bytes(40), "line 4: this is binary data"),
        (lambda data: gzip.compress(data)[:-12], "gzip data is damaged or cut short"),
        (lambda data: b"PK\x03\x04" + data, "is a zip archive"),
        (lambda data: gzip.compress(b" " * 2**20) * 1000, "holds more than 100 MiB"),
    ],
)
def test_damaged_files(shop_files, damage, message):
    path = shop_files().with_suffix(".cor")
    path.write_bytes(damage(path.read_bytes()))
    with pytest.raises(sbb.Error, match=rf"shop\.cor.*{message}"):
        read_smps(path)


def test_missing_files(shop_files, tmp_path):
    shop_files().with_suffix(".tim").unlink()
    (tmp_path / "all.smps").write_text("shop.cor\nshop.tim\nshop.sto\n")
    for name, message in {
        "shop": "its time file is missing",
        "shop.tim": "does not exist",
        "all.smps": "line 2: there is no file 'shop.tim'",
        "nothing": "is not an SMPS file",
    }.items():
        with pytest.raises(sbb.Error, match=message):
            read_smps(tmp_path / name)


def test_the_plugin_leaves_other_files_to_other_readers(shop_files):
    reader, stem = sbb_readers()["smps"](), shop_files()
    assert reader.read(f"{stem}.py") is None
    assert isinstance(reader.read(str(stem)), sbb.Problem)


@pytest.mark.parametrize(
    ("name", "expected"),
    [("farmer", -108390), ("sslp_5_25_5.smps", -100.6)],
)
def test_public_optima_by_the_extensive_form(shared_data, name, expected):
    assert value(shared_data / "smps" / name) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "variables", "scenarios"),
    [
        ("4node-32768.sto", 52, 32768),
        ("AIRLIFT_200", 4, 200),
        ("CARGO_10", 52, 10),
        ("PHONE_200", 8, 200),
        ("smkp_1", 240, 20),
        ("sslp_10_50_2000", 10, 2000),
        ("sslp_15_45_15", 15, 15),
    ],
)
def test_public_sizes(shared_data, name, variables, scenarios):
    problem = read_smps(shared_data / "smps" / name)
    assert (len(problem.space.variables), len(problem.uncertainty.scenarios.weights)) == (variables, scenarios)


@pytest.mark.parametrize(
    ("name", "guarantee", "optimum"),
    [
        ("smps/pgp2", "exact", 447.3244),
        ("smps-refused/bug", "exact", 0.5),
        ("smps/lands3", "global", 225.62),
        ("smps/gbd", "global", 1655.63),
        ("smps/20", "global", 254_305),
        ("smps/storm", "global", 15_498_700),
    ],
)
def test_public_problems_with_a_continuous_first_stage(shared_data, name, guarantee, optimum):
    result = sbb.solve(read_smps(shared_data / name), seed=1)
    assert (result.guarantee, result.stop_reason) == (guarantee, "gap")
    assert result.interval[0] - result.gap - 1e-4 <= optimum <= result.interval[1] + 1e-4


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("smps-refused/KandW3R", "3 stages"),
        ("smps/caroe_schultz_1000", "sum to 0.961"),
    ],
)
def test_public_refusals(shared_data, name, cause):
    with pytest.raises(sbb.Error, match=cause):
        read_smps(shared_data / name)


@pytest.mark.parametrize("extension", [".cor", ".tim", ".sto", ".smps"])
@pytest.mark.parametrize(("word", "encoding"), [("ab ", "utf-8"), ("é ", "cp1252"), ("上 ", "utf-16")])
def test_a_line_of_megabytes_is_refused_before_it_is_split(shop_files, extension, word, encoding):
    path = shop_files().with_suffix(extension)
    path.write_text("* one\n* two\n" + word * 600_000, encoding=encoding)
    with pytest.raises(sbb.Error, match=rf"shop{extension}, line 3: the line is longer than 1 MiB"):
        read_smps(path)
