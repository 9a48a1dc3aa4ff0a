"""Every option that a warning or an error advises is accepted."""

import ast
import random
import re
import tomllib
from pathlib import Path
from typing import get_args

import numpy as np
import pytest

import sdaeto_env
from sdaeto_env import InputError, Scenario, load_scenario
from sdaeto_env.data.inputs import load_inputs
from sdaeto_env.scenario.files import COUNT_OF_FILE
from tests.data.test_random_files import SHAPES, damaged

OPTIONS = {
    field: set(get_args(Scenario.model_fields[field].annotation)[0].model_fields)
    for field in COUNT_OF_FILE
}
ALL_OPTIONS = set().union(*OPTIONS.values())
PACKAGE = Path(sdaeto_env.__file__).parent
ADVISERS = ("data/**/*.py", "scenario/files.py", "episode/causes.py", "episode/inspection.py")
NOT_OPTIONS = {
    *("x_min", "y_min", "x_max", "y_max", "path_loss"),  # values
    *("from_chains", "hop_s", "payload_bits", "max_services"),  # of functions, for their callers
}
SNAKE_CASE = r"\b[a-z][a-z0-9]*(?:_[a-z0-9]+)+\b"
ASSIGNMENT = r"\b(\w+) ?= ?(\[[^\]]*\]|'[^']*'|true|false)"


def sentences_in(path):
    """The texts in a module's code, less its docstrings."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    texts = (n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings)
    return [text for text in texts if isinstance(text, str) and " " in text]


def options_named_in(text):
    """Options of one word count only where the sentence uses them as options."""
    plain = re.findall(r"\b[Ss]et (\w+)|(\w+) (?:=|overrides|chooses|can choose)", text)
    return ALL_OPTIONS & {*re.findall(SNAKE_CASE, text), *map("".join, plain)}


def messages(field, **source):
    try:
        return load_inputs(**{field: source}).reports[0].sentences()
    except InputError as error:
        return [str(error)]


def test_no_message_in_the_code_names_an_option_that_does_not_exist():
    paths = [path for pattern in ADVISERS for path in PACKAGE.glob(pattern)]
    text = " ".join(sentence for path in paths for sentence in sentences_in(path))
    named = set(re.findall(SNAKE_CASE, text))
    assert {"max_gap_s", "cloud_delay_s"} <= named
    assert named - ALL_OPTIONS - set(Scenario.model_fields) == NOT_OPTIONS
    dotted = re.findall(rf"\b({'|'.join(OPTIONS)})\.(\w+)", text)
    assert ("tracks", "start_s") in dotted
    assert [(field, option) for field, option in dotted if option not in OPTIONS[field]] == []


@pytest.mark.parametrize("field", OPTIONS)
def test_any_file_in_any_field_is_advised_only_options_of_that_field(cases, save, field):
    paths = sorted(cases.iterdir())
    for number, (write, form) in enumerate(SHAPES):
        content = write(np.random.default_rng(0), form)[0].encode()
        seeds = range(12 if write.__name__ == field else 1)
        paths += [save(damaged(content, random.Random(k)), f"{number}-{k}") for k in seeds]
    advised = options_named_in(" ".join(text for p in paths for text in messages(field, path=p)))
    assert advised
    assert advised <= OPTIONS[field]


@pytest.mark.parametrize(
    ("field", "name", "settled"),
    [
        ("tracks", "citywide.csv", "busiest part"),
        ("tracks", "stray.csv", "left out as strays"),
        ("tracks", "points.txt", "leaves the order"),
        ("tracks", "xy-degrees.csv", "may be degrees. If"),
        ("users", "xy-degrees.csv", "may be degrees. If"),
        ("users", "mobility.csv", "each from its first row"),
        ("trace", "wide-remarks.csv", "is read as one service's requests"),
        ("topology", "island.gml", "is not connected"),
    ],
)
def test_values_that_are_spelled_out_settle_the_matter(cases, field, name, settled):
    (message,) = (text for text in messages(field, path=cases / name) if settled in text)
    choices = [
        tomllib.loads("\n".join(map(" = ".join, re.findall(ASSIGNMENT, part))))
        for part in re.split(r"\bor\b", message)
    ]
    assert any(choices)
    for options in filter(None, choices):
        inputs = load_inputs(**{field: {"path": cases / name, **options}})
        assert settled not in " ".join(inputs.reports[0].warnings)


def test_an_array_that_looks_like_degrees_can_be_called_metres():
    room = [[116.1, 39.8], [117.2, 39.1]]
    assert "set length_unit = 'm'" in messages("users", data=room)[0]
    assert messages("users", data=room, length_unit="m") == []


def test_an_option_given_as_a_field_is_shown_its_place(cases):
    with pytest.raises(InputError, match=r"write tracks\.latitude_first"):
        load_scenario("city", tracks=cases / "points.txt", latitude_first=True)


def test_an_option_can_mend_the_input_of_a_scenario_file(cases, save):
    path = save(f"tracks = '{cases / 'points.txt'}'", "mine.toml")
    assert load_scenario(path, **{"tracks.latitude_first": True}).num_ues == 1


def test_a_scenario_file_is_not_advised_the_option_of_an_input(save):
    with pytest.raises(InputError, match=r"not valid utf-8. Save it as UTF-8\.$"):
        load_scenario(save("# Сценарий\nnum_ues = 3".encode("cp1251"), "mine.toml"))
