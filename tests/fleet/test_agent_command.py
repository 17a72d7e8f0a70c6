"""How `homegait agent` fails. test_whole_server.py has it command a real agent."""

import asyncio

import pytest

from homegait.embedded.ports import LOOPBACK, available_port
from homegait_edge import wire
from homegait_edge.broker import Broker
from support.deployment import homegait


def test_a_home_that_does_not_answer_is_a_failure(broker_url):
    result = homegait("agent", "h001", "pause", "--timeout", 1, "--broker", broker_url)
    assert result.exit_code == 1 and "did not answer within 1 s" in result.stderr


async def test_only_the_answer_to_this_command_counts_and_its_text_is_harmless(broker_url):
    async with Broker.from_url(broker_url).client() as home:
        await home.subscribe("homegait/v1/h001/down/command", qos=1)
        sent = asyncio.create_task(
            asyncio.to_thread(homegait, "agent", "h001", "pause", "--broker", broker_url)
        )
        command = wire.decode_json((await anext(home.messages)).payload, wire.Command)
        replies = [wire.Reply("another", True), wire.Reply(command.id, False, "busy\x1b[2J")]
        for payload in (b"{", *map(wire.encode_json, replies)):
            await home.publish("homegait/v1/h001/up/reply", payload, qos=1)
        result = await sent
    assert (result.exit_code, result.stderr) == (1, "Error: h001 did not pause: busy\\x1b[2J\n")


def test_a_broker_that_is_away_is_named_without_its_password():
    url = f"mqtt://.hub:s3cret@{LOOPBACK}:{available_port()}"
    result = homegait("agent", "h001", "pause", "--broker", url)
    assert (
        result.exit_code == 1 and "cannot use the broker" in result.stderr and "s3cret" not in result.output
    )


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        (["h001", "pause"], "no hub is running"),
        (["#", "pause"], "cannot be a home's id"),
        (["h001", "configure"], "takes a file"),
        (["h001", "pause", "typo.toml"], "takes a file"),
        (["h001", "configure", "missing.toml"], "cannot read it"),
        (["h001", "configure", "empty.toml"], "no [[sensor]] table"),
        (["h001", "configure", "typo.toml"], "'w80' is not known"),
    ],
)
def test_mistakes_are_caught_before_anything_is_sent(arguments, expected, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "empty.toml").touch()
    (tmp_path / "typo.toml").write_text('[[sensor]]\nid = "hall"\ndevice = "w80"\nport = "/dev/ttyUSB0"')
    result = homegait("agent", *arguments)
    assert result.exit_code != 0 and expected in result.stderr
