import pytest

from dhc_daemon.adapters.toml_file import read_plant
from dhc_daemon.model.base.errors import InputError

TEXT = """name = "Værket"
timezone = "Europe/Copenhagen"
[tariff]
gas_price = 6.5
electricity_price = 0.9
[primary_energy]
gas_mj_per_m3 = 39.6
electricity_mj_per_kwh = 6.8
[[units]]
name = "K1"
kind = "boiler"
count = 2
capacity_kw = 14000
gas_m3_per_h = 1370
"""


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8"):
        (tmp_path / "plant.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
        return read_plant(tmp_path / "plant.toml")

    return read


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_as_notepad_saves_it(read, encoding):
    assert read(TEXT, encoding) == read(TEXT)


@pytest.mark.parametrize("encoding", ["utf-8", "cp932"])
def test_japanese_names_and_spaces(read, encoding):
    text = TEXT.replace("Værket", "新宿地域冷暖房").replace("count = ", "\u3000count\u3000=\u3000")
    assert read(text, encoding).name == "新宿地域冷暖房"


def test_another_code_page_matters_only_outside_comments(read):
    text = TEXT.replace("Værket", "Works")
    assert read(f"# Котельная\n{text}", "cp1251").name == "Works"
    with pytest.raises(InputError, match=r"line 10: .* save the file as UTF-8"):
        read(text.replace("K1", "Котел"), "cp1251")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("capacity_kw", "capacty_kw", "line 13: unit type 'K1': unknown key 'capacty_kw'; did you mean 'capacity_kw'?"),
        ("[tariff]", "[tarif]", "line 3: unknown key 'tarif'; did you mean 'tariff'?"),
        ("count = 2\n", "", "line 9: unit type 'K1', count: this key is required"),
        ("count = 2", "count = 2.5", "line 12: unit type 'K1', count: this must be a whole number"),
        ("14000", "-1", "line 13: unit type 'K1', capacity_kw: this must be above 0"),
        ("14000", "14,000", "line 13: unit type 'K1', capacity_kw: write a number with a decimal point"),
        ("14000", "14 MW", "line 13: unit type 'K1', capacity_kw: write the number alone"),
        ('"boiler"', '"Boiler"', "line 11: unit type 'K1', kind: this is not a known value; did you mean 'boiler'?"),
        ('"boiler"', "boiler", "line 11: unit type 'K1', kind: put text in double quotes"),
        ('"boiler"', "“boiler”", "line 11: unit type 'K1', kind: these are typographic quotes"),
        ("gas_m3_per_h = 1370", "", "unit type 'K1': kind boiler needs gas_m3_per_h"),
        ("count = 2", "count = 2\ncount = 3", "line 13: unit type 'K1', count: this is given twice"),
        ("Copenhagen", "Kopenhagen", "line 2: timezone: unknown time zone"),
        (TEXT, "", "is empty"),
        (TEXT, 'plant = "campus.toml"', "holds the daemon's settings"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_names_its_line_key_and_unit_type(read, old, new, words):
    with pytest.raises(InputError) as refusal:
        read(TEXT.replace(old, new))
    assert words in str(refusal.value)


def test_the_extension_that_notepad_adds_is_pointed_out(tmp_path):
    (tmp_path / "plant.toml.txt").touch()
    with pytest.raises(InputError, match=r"did you mean .*plant\.toml\.txt"):
        read_plant(tmp_path / "plant.toml")
