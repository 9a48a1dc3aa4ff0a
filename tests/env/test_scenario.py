import numpy as np
import pydantic
import pytest

from sdaeto_env import PRESETS, InputError, Scenario, load_scenario


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"num_ue": 3}, "Did you mean 'num_ues'"),
        ({"num_ues": -1}, "num_ues = -1"),
        ({"num_ues": 2.5}, "num_ues = 2.5"),
        ({"num_ues": True}, "num_ues = True"),
        ({"slot_s": float("nan")}, "slot_s = nan"),
        ({"slot_s": 0}, "slot_s = 0"),
        ({"task_arrival_rate": 1.1}, "less than or equal to 1"),
        ({"server_speed_ghz": (9, 3)}, "low end"),
        ({"server_speed_ghz": (1, float("inf"))}, "between"),
        ({"chain_length": (1.5, 3)}, "whole"),
        ({"chain_length": 200}, "exceeds num_microservices"),
        ({"queue_order": "fifo"}, "'microservice' or 'arrival'"),
        ({"num_ues": 100_000, "num_epochs": 1000}, "above the limit"),
        ({"trace": {"path": "x.csv", "intervals": 3}}, "Did you mean 'interval_s'"),
        ({"trace": "absent.csv"}, "absent.csv"),
        ({"self": 1}, "Unknown scenario field"),
        ({"slot_s.x": 1}, "has no options"),
    ],
)
def test_bad_fields_are_refused_by_name(fields, message):
    with pytest.raises(InputError, match=message):
        load_scenario(**fields)


def test_an_unknown_preset_gets_a_suggestion():
    with pytest.raises(InputError, match="Did you mean 'massive'"):
        load_scenario("masive")


def test_it_is_frozen_and_takes_numpy_numbers():
    scenario = Scenario(num_ues=np.int64(7), input_kb=np.array([1, 2]), slot_s=np.float32(0.25))
    assert (scenario.num_ues, scenario.input_kb, scenario.slot_s) == (7, (1.0, 2.0), 0.25)
    with pytest.raises(pydantic.ValidationError):
        scenario.num_ues = 3
    with pytest.raises(InputError, match="exceeds"):
        scenario.model_copy(update={"chain_length": 500})


@pytest.mark.parametrize("preset", PRESETS)
def test_toml_round_trip(preset, tmp_path):
    scenario = load_scenario(preset, window_size=30)
    scenario.to_toml(tmp_path / "s.toml")
    assert Scenario.from_toml(tmp_path / "s.toml") == scenario
    with pytest.raises(InputError, match="already exists"):
        scenario.to_toml(tmp_path / "s.toml")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_starts_from_a_preset_and_finds_its_neighbours(encoding, tmp_path):
    (tmp_path / "café.csv").write_text("x_m,y_m\n0,0\n10,0\n0,10\n")
    text = 'preset = "urban"\r\ndeadline_s\xa0= "none"\r\n[sites]\r\npath = "café.csv"\r\n'
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    scenario = load_scenario(tmp_path / "s.toml", num_ues=5)
    assert (scenario.backfill, scenario.deadline_s, scenario.num_servers) == (True, None, 3)
    scenario.to_toml(tmp_path / "again.toml")
    assert 'path = "café.csv"' in (tmp_path / "again.toml").read_text(encoding="utf-8")
    assert load_scenario(tmp_path / "again.toml") == scenario


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("format_version = 2", "Upgrade"),
        ("# only a comment", "sets nothing"),
        ("slot_s = 0,5", "line 1"),
        ("slots = 1", r"s\.toml: Unk"),
    ],
)
def test_a_bad_file_is_explained(text, message, tmp_path):
    (tmp_path / "s.toml").write_text(text)
    with pytest.raises(InputError, match=message):
        load_scenario(tmp_path / "s.toml")


def test_a_file_supplies_its_count_unless_one_comes_with_it():
    users = np.arange(14.0).reshape(7, 2)
    assert load_scenario("massive", users=users).num_ues == 7
    assert load_scenario(users=users, num_ues=3).replace(slot_s=1).num_ues == 3
    assert load_scenario(users=users).replace(**{"users.area": (0, 0, 5, 5)}).num_ues == 3
    with pytest.raises(InputError, match="TOML cannot hold"):
        load_scenario(users=users).to_toml()
