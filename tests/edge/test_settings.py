import pytest
from click.testing import CliRunner
from hypothesis import given
from hypothesis import strategies as st

from homegait_edge.broker import Backoff, Broker
from homegait_edge.cli import COMMANDS, main
from homegait_edge.config import load_config
from homegait_edge.errors import UserError
from support.agents import sensor_table

HEAD = 'home = "hüs"\nbroker = "mqtt://me:s3cret@hub"\nspool = "spool"\n'
HALL = sensor_table("hall", "w800", "/dev/hall")


def check(tmp_path, text, encoding="utf-8"):
    (tmp_path / "edge.toml").write_bytes(text.encode(encoding))
    return CliRunner().invoke(main, ["run", "--check", str(tmp_path / "edge.toml")], catch_exceptions=False)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_a_file_is_read_however_it_was_saved(tmp_path, encoding):
    assert check(tmp_path, (HEAD + HALL).replace("\n", "\r\n"), encoding).stdout.splitlines() == [
        f"home hüs, broker mqtt://hub:1883, spool {tmp_path}/spool",
        "sensor hall: w800 on /dev/hall",
    ]


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        (HEAD + "heartbeat = 5", "unknown key `heartbeat`; did you mean `heartbeat_s`?"),
        (HEAD.replace("spool", "#"), "the key `spool` is missing"),
        (HEAD + "spool_limit_mb = 0", "`spool_limit_mb`: expected a number >= 1"),
        (HEAD + "heartbeat_s = 1,5", "write decimals with a point"),
        (HEAD.replace("hüs", "a/+"), "`home` must be"),
        (HEAD.replace("mqtt:", "http:"), "`broker`: 'http://me:***@hub' is no broker URL"),
        (HEAD.replace('@hub"', "@hub\u201d"), 'use straight "quotes"'),
        (HEAD + 'ca_file = "ca.crt"', "`ca_file`: it has no effect without TLS"),
        (HEAD.replace("mqtt:", "mqtts:") + 'ca_file = "edge.toml"', "cannot read it as a PEM certificate"),
        (HEAD + 'password_file = "nowhere"', "nowhere: cannot read it"),
        (HEAD + HALL + 'gate = "no"', "`sensor` 'hall', `gate`: expected true or false"),
        (HEAD + HALL.replace("w800", "w900"), "'w900' is not known; choose from hokuyo"),
        (HEAD + HALL.replace("/dev/hall", "socket://hub:1"), "`port` must be a full path"),
        (HEAD + HALL + HALL, "two sensors have the `id` 'hall'"),
        (HEAD + HALL.replace("[[sensor]]", "[sensor]"), "[[double brackets]]"),
    ],
)
def test_a_mistake_is_named_with_its_fix_and_without_the_password(tmp_path, text, advice):
    result = check(tmp_path, text)
    assert result.exit_code == 1
    assert f"{tmp_path}/edge.toml: " in result.output
    assert advice in result.output
    assert "s3cret" not in result.output


def test_a_password_file_logs_in_as_the_home_and_should_be_private(tmp_path, caplog):
    (tmp_path / "password").write_text("s3cret\n")
    (tmp_path / "password").chmod(0o644)
    (tmp_path / "edge.toml").write_text(HEAD.replace("me:s3cret@", "") + 'password_file = "password"')
    config = load_config(tmp_path / "edge.toml")
    assert (config.broker.username, config.broker.password) == ("hüs", "s3cret")
    assert "open to every user" in caplog.text
    assert "s3cret" not in repr(config) + caplog.text


def test_a_broker_url_is_read_whole():
    broker = Broker.from_url("mqtts://h%201:p%40ss@[::1]?ca=/etc/a+b.crt")
    assert (broker.username, broker.password, str(broker.ca_file)) == ("h 1", "p@ss", "/etc/a+b.crt")
    assert str(broker) == "mqtts://[::1]:8883"


@given(st.text(":/@?#[]% a1", max_size=8), st.sampled_from(["mqtt://", "mqtts://", "", "tcp://"]))
def test_no_password_shows_whatever_it_holds(marks, scheme):
    try:
        shown = repr(Broker.from_url(f"{scheme}me:{marks}s3cret@hub:1883"))
    except UserError as error:
        shown = str(error)
    assert "s3cret" not in shown


def test_back_off_grows_to_its_limit_and_starts_over():
    backoff = Backoff(1, 8)
    delays_s = [backoff.next_delay_s() for _ in range(6)]
    backoff.reset()
    assert all(top / 2 <= delay_s <= top for delay_s, top in zip(delays_s, (1, 2, 4, 8, 8, 8), strict=True))
    assert backoff.next_delay_s() <= 1


@pytest.mark.parametrize("name", COMMANDS)
def test_every_listed_command_loads(name):
    assert name in CliRunner().invoke(main, ["--help"]).output
    assert CliRunner().invoke(main, [name, "--help"]).exit_code == 0
