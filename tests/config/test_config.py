"""The config reader: files as people save them, and clear errors for the rest."""

import codecs
import re

import pytest
from helpers import ROOT, job_in_file
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import etptcf_cli as etptcf
from etptcf_cli import InputError
from etptcf_cli.commands import NAMES, calculation_of
from etptcf_cli.config.job import fingerprint
from etptcf_cli.config.reader import job_of, read_overrides, read_source
from etptcf_cli.config.values import known_keys
from etptcf_cli.keys import as_toml

CLEAN = '# Größe\n[distribution]\nkind = "beta"\nd_sigma = 0.2\n'
CLEAN += "[model]\nn_yukawa = 4\nbonds = [2, 2]\n[temperature]\nreport = [0.15]\n"


@pytest.mark.parametrize(
    "contents",
    [
        codecs.BOM_UTF8 + CLEAN.encode(),
        *(CLEAN.encode(encoding) for encoding in ("utf-16", "utf-32", "cp1252", "cp850", "mac_roman")),
        CLEAN.replace("Größe", "размер").encode("cp1251"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("d_sigma", "D_sigma")
        .replace("n_yukawa", "N_Y")
        .replace("beta", "Beta")
        .replace("model", "Model"),
        CLEAN.upper(),
        CLEAN.replace("0.2", '" 0.2"').replace("4", '"4"').replace("[2, 2]", '["2", 2.0]').replace("[0.15]", "0.15"),
    ],
)
def test_other_spellings_give_the_same_job(contents, tmp_path):
    assert job_in_file(tmp_path / "c.toml", contents).config == job_in_file(tmp_path / "c.toml", CLEAN).config


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ("[distribution]\nd_sigm = 0.2", r"c.toml, line 2: unknown key .* distribution.d_sigma\?"),
        ("[model]\nd_sigma = 0.2", r"Did you mean distribution.d_sigma\?"),
        ("d_sigma = 0.2", r"line 1: .*distribution.d_sigma\?"),
        ("[distributon]\nd_sigma = 0.2", r"\[distribution\]\?"),
        ("[distribution]\nd_sigma = nan", "d_sigma = nan is not allowed. It must be a number"),
        ('[distribution]\nd_sigma = "NaN"', "not allowed"),
        ("[distribution]\nd_sigma = true", "= true is not allowed"),
        ("[distribution]\nd_sigma = 2.5", "below 1.96467"),
        ("[distribution]\nd_sigma = 0,2", "line 2.*decimal comma"),
        ('[distribution]\nd_sigma = "0,2"', "line 2.*decimal comma"),
        ("[temperature]\nreport = [0,14, 0,15]", "line 2.*decimal comma"),
        ("[temperature]\nreport = [0,14]", "line 2.*decimal comma"),
        ("[distribution]\nkind = “beta”", "typographic quotes"),
        ("[distribution]\nkind = beta", "needs quotes"),
        ("[distribution]\nd_sigma = 0.2\nD_sigma = 0.3", "twice"),
        ("[distribution]\nwidth = 0.1", 'no meaning for kind = "beta"'),
        ("[distribution]", "needs distribution.d_sigma"),
        ("[distribution]\nd_sigma = 0.2\n[temperature]\nmin = 0.3\nmax = 0.2", "above temperature.max"),
        ("[distribution]\nd_sigma = 0.2\n[temperature]\nmin_k = 270", r"needs a \[material\]"),
        ('[distribution]\nkind = "discrete"\nsigma = [1, 2]\nfraction = [1]', "equally many"),
        ('[output]\nlabel = "Größe"'.encode("cp1252"), "line 2.*UTF-8"),
        ("[distribution]\nd_sigma = 0.2\n[temperature]\nmin = 0.01", r"limit is 150.*T\* = 0.01447"),
        ("[numerics]\nnodes = 257", "limit of 256"),
        ("[model]\nn_yukawa = 17", "limit of 16"),
        ("[model]\nbonds = [2, 13]", "limit of 12"),
        pytest.param(
            f'[distribution]\nkind = "discrete"\nsigma = {[1] * 257}\nfraction = {[1] * 257}',
            "limit is 256",
            id="species",
        ),
        pytest.param("#" * 1_000_001, "limit of 1 MB", id="long"),
        pytest.param("a = " + "[" * 5000, "not valid TOML", id="deep"),
    ],
)
def test_a_wrong_config_is_explained(contents, message, tmp_path):
    with pytest.raises(InputError, match=message):
        calculation_of("critical")(job_in_file(tmp_path / "c.toml", contents), None)


def test_overrides(tmp_path):
    overrides = read_overrides(
        ["Distribution.Kind=Lognormal", "distribution.width=0.1", "model.bonds=[1,3]", "output.label=12"]
    )
    config = job_in_file(tmp_path / "c.toml", CLEAN, **overrides).config
    assert (config.distribution.d_sigma, config.distribution.width) == (None, 0.1)
    assert (config.model.bonds, config.output.label) == ((1, 3), "12")


def test_python_objects_get_the_same_checks():
    with pytest.raises(InputError, match="d_sigma = -1 is not allowed"):
        etptcf.critical(etptcf.Distribution(d_sigma=-1))


def test_the_hash_covers_settings_and_input_files_but_not_spelling(tmp_path):
    def name(sizes, config='[distribution]\nkind = "measured"\nfile = "s.csv"', command="critical"):
        (tmp_path / "s.csv").write_text(sizes)
        return fingerprint(command, job_in_file(tmp_path / "c.toml", config))

    assert name("1\n2") == name("1\n2", '[Distribution]\nfile = "s.csv"\nkind = "Measured"\n[model]\nphi0_deg = 9')
    assert len({name("1\n2"), name("1\n3"), name("1\n2", command="flash")}) == 3


@pytest.mark.parametrize(
    "path", [*ROOT.glob("configs/*.toml"), *ROOT.glob("etptcf_cli/**/*.toml")], ids=lambda path: path.name
)
def test_shipped_configs_are_valid_and_resolve_to_themselves(path, tmp_path):
    config = job_of(
        read_source(path),
    ).config
    assert job_in_file(tmp_path / "c.toml", as_toml(config)).config == config


def assert_valid_or_explained(path, contents):
    try:
        job = job_in_file(path, contents)
        for command in NAMES:
            calculation_of(command)(job, None)
    except InputError as error:
        assert re.match(r".*c\.toml.*: \S", str(error))
    else:
        assert job_in_file(path, as_toml(job.config)).config == job.config


SCALARS = st.one_of(
    st.floats().map(repr),
    st.floats(0, 2).map(repr),
    st.integers(-3, 300).map(str),
    st.sampled_from(
        [
            '"beta"',
            '"schulz"',
            '"discrete"',
            '"measured"',
            '"auto"',
            '"critical"',
            '""',
            "true",
            "2020-01-01",
            "{}",
            "9" * 400,
        ]
    ),
)
VALUES = st.one_of(SCALARS, st.lists(SCALARS, max_size=3).map(lambda items: f"[{', '.join(items)}]"))
BASE = {"distribution.d_sigma": "0.2", "state.temperature": "0.15", "state.density": "0.1"}
BASE |= {"temperature.min": "0.13", "temperature.max": "0.2"}


@settings(max_examples=500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(st.dictionaries(st.sampled_from(sorted(known_keys())), VALUES, max_size=3))
def test_generated_configs(tmp_path, values):
    assert_valid_or_explained(
        tmp_path / "c.toml", "\n".join(f"{key} = {value}" for key, value in (BASE | values).items())
    )


@settings(max_examples=500, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.lists(st.tuples(st.integers(0, 300), st.integers(0, 4), st.binary(max_size=3)), max_size=3),
    st.sampled_from(["utf-8", "utf-16"]),
)
def test_damaged_configs(tmp_path, edits, encoding):
    contents = (CLEAN + "[state]\ntemperature = 0.15\ndensity = 0.1\n").encode(encoding)
    for place, removed, added in edits:
        contents = contents[:place] + added + contents[place + removed :]
    assert_valid_or_explained(tmp_path / "c.toml", contents)


@pytest.mark.parametrize("key", [key for key, kind in known_keys().items() if "ListType" in repr(kind)])
def test_every_list_has_a_limit(key, tmp_path):
    with pytest.raises(InputError, match=f"{key} has 100,001 entries; the limit is"):
        job_in_file(tmp_path / "c.toml", "", **{key: [0.15] * 100_001})
