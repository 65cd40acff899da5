"""Each release's surface and words still hold. A release's folder is written once, by `record.py`."""

import json
import runpy
from pathlib import Path
from types import SimpleNamespace

import pytest

HERE = Path(__file__).parent
record = SimpleNamespace(**runpy.run_path(str(HERE / "record.py")))
SURFACES = [json.loads(path.read_text()) for path in sorted(HERE.glob("*/surface.json"))]


def recorded(file):
    """Each block's entry in the file of this name, of every release."""
    return [
        entry for path in sorted(HERE.glob(f"*/{file}")) for entry in json.loads(path.read_text()).items()
    ]


SETS = sorted(set(recorded("sets.json")))
WORDS = {}
for name, cases in recorded("words.json"):
    WORDS.setdefault(name, []).extend(case for case in cases if case not in WORDS[name])
each_release = pytest.mark.parametrize("released", SURFACES)


def still_takes(now, then):
    """Whether every call that the old parameters allowed means the same with the new ones.

    A default that is one of our own objects is recorded as "...", and may be replaced.
    """
    placed = [p for p in then if p[1] in ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")]
    by_name = {p[0]: p for p in now}
    optional = [p[0] for p in now if len(p) == 3 or p[1].startswith("VAR")]
    return (
        [p[:2] for p in now[: len(placed)]] == [p[:2] for p in placed]
        and all(p[0] in by_name and len(by_name[p[0]]) >= len(p) for p in then)
        and all(p[2:] in ([], ["..."], by_name[p[0]][2:]) for p in then)
        and set(by_name) <= {p[0] for p in then} | set(optional)
    )


@pytest.mark.parametrize(
    ("now", "kept"),
    [
        (lambda a, b=1, *, c=2, d=3: None, True),
        (lambda a=0, b=1, c=2: None, True),
        (lambda x, b=1, *, c=2: None, False),
        (lambda a, z=0, b=1, *, c=2: None, False),
        (lambda a, b=2, *, c=2: None, False),
        (lambda a, b=1, *, c=2, d: None, False),
        (lambda a, b=1: None, False),
    ],
)
def test_a_changed_signature_is_noticed(now, kept):
    assert still_takes(record.arguments(now), record.arguments(lambda a, b=1, *, c=2: None)) == kept


@each_release
def test_public_names_keep_their_arguments(released):
    now = record.names()
    assert [name for name in released["names"] if name not in now] == []
    assert [n for n, then in released["names"].items() if then and not still_takes(now[n], then)] == []


@each_release
def test_flags_are_given_as_they_were(released):
    now = record.flags()
    for name, then in released["flags"].items():
        flag = now[name]
        assert flag["takes_value"] == then["takes_value"], name
        assert flag["repeats"] >= then["repeats"], name
        assert not flag["choices"] or set(flag["choices"]) >= set(then["choices"]) != set(), name
    commands = {name.split()[0] for name in released["flags"]}
    required = [name for name, flag in now.items() if flag["required"] and name.split()[0] in commands]
    assert [name for name in required if not released["flags"].get(name, {}).get("required")] == []


@each_release
def test_presets_and_defaults_keep_their_values(released):
    now = record.presets()
    for name, then in released["presets"].items():
        known = released["presets"][f"{name.split()[0]} paper"]
        assert {key: value for key, value in now[name].items() if key in known} == then, name
    for name, then in released["keywords"].items():
        taken = record.keywords(name)
        assert [key for key, words in then.items() if not set(words) <= set(taken[key])] == [], name


@pytest.mark.slow
def test_json_keys_stay(need):
    need("iverilog")
    now = record.json_keys()
    for released in SURFACES:
        for command, keys in released["json"].items():
            assert sorted(set(keys) - set(now[command])) == [], command


@pytest.mark.slow
def test_the_answers_of_the_simulator_keep_their_attributes():
    now = record.assembly_attributes()
    for released in SURFACES:
        for call, names in released.get("attributes", {}).items():
            assert sorted(set(names) - set(now[call])) == [], call


@pytest.mark.parametrize("size", ["small", pytest.param("others", marks=pytest.mark.slow)])
@pytest.mark.parametrize(("name", "cases"), WORDS.items(), ids=list(WORDS))
def test_words_are_the_released_ones(name, cases, size):
    chosen = [case for case in cases if size == "others" or case[:2] == ["small", {}]]
    assert chosen
    assert [[*case[:2], record.digest(name, *case[:2])] for case in chosen] == chosen


@pytest.mark.slow
@pytest.mark.parametrize(("name", "digest"), SETS)
def test_a_sign_off_set_has_the_released_frames(name, digest):
    assert record.sign_off_digest(name) == digest
