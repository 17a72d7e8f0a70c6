"""The hub's end of the wire format, and agents to talk to it."""

import asyncio
from contextlib import asynccontextmanager

from homegait_edge import wire
from homegait_edge.agent import Agent
from homegait_edge.broker import Broker
from homegait_edge.clock import Clock
from homegait_edge.config import load_config
from homegait_edge.tasks import cancel_all

HOME = "h001"


async def until(condition, timeout_s=60):
    async with asyncio.timeout(timeout_s):
        while not (result := condition()):
            await asyncio.sleep(0.02)
    return result


class Listener:
    """Confirms every batch for which `stores(batch)` holds, and keeps all that the home says."""

    def __init__(self, client):
        self.client = client
        self.stores = lambda batch: True
        self.heard, self.stored, self.statuses, self.replies = [], {}, [], {}

    async def serve(self):
        async for message in self.client.messages:
            _, _, _, _, kind, *sensor = message.topic.value.split("/")
            if kind == "status":
                self.statuses.append(wire.decode_json(message.payload, wire.Status))
            elif kind == "reply":
                reply = wire.decode_json(message.payload, wire.Reply)
                self.replies[reply.id] = reply
            else:
                await self._store(sensor[0], wire.decode_batch(message.payload))

    async def _store(self, sensor, batch):
        self.heard.append(batch)
        if self.stores(batch):
            self.stored.setdefault(sensor, {}).setdefault((batch.stream, batch.seq), batch)
            stored = wire.Stored([(batch.stream, batch.seq)])
            await self.client.publish(wire.stored_topic(HOME), wire.encode_json(stored))

    def batches(self, sensor):
        return list(self.stored.get(sensor, {}).values())

    def states(self):
        return (
            {name: sensor.state for name, sensor in self.statuses[-1].sensors.items()}
            if self.statuses
            else {}
        )

    async def order(self, action, sensors_toml=None):
        command = wire.Command(f"c{len(self.replies)}", action, sensors_toml)
        await self.client.publish(wire.topic(HOME, "down", "command"), wire.encode_json(command), qos=1)
        return await until(lambda: self.replies.get(command.id))


@asynccontextmanager
async def in_background(coroutine):
    task = asyncio.create_task(coroutine)
    try:
        yield task
        if task.done():
            task.result()
    finally:
        await cancel_all([task])


@asynccontextmanager
async def listening(broker_url):
    async with Broker.from_url(broker_url).client() as client:
        await client.subscribe(wire.topic(HOME, "up", "#"), qos=1)
        listener = Listener(client)
        async with in_background(listener.serve()):
            yield listener


def sensor_table(name, device, port):
    return f'[[sensor]]\nid = "{name}"\ndevice = "{device}"\nport = "{port}"\n'


def write_settings(folder, broker_url, rest=""):
    path = folder / "edge.toml"
    path.write_text(f'home = "{HOME}"\nbroker = "{broker_url}"\nspool = "spool"\n{rest}')
    return path


@asynccontextmanager
async def running_agent(settings):
    agent = Agent(load_config(settings), Clock())
    async with in_background(agent.run()) as task:
        yield
        agent.stop.set()
        await task
