"""The simulated homes' side of delivery: each keeps a batch, and resends it, until a hub confirms it."""

import time
from dataclasses import dataclass, field

from homegait.bench.connection import Connection
from homegait_edge import __version__, wire
from homegait_edge.uplink import FIRST_PATIENCE_S, LONGEST_PATIENCE_S

Key = tuple[int, int]  # stream, seq


@dataclass(slots=True)
class _Unconfirmed:
    topic: str
    payload: bytes
    made_s: float
    sent_s: float


@dataclass(slots=True)
class _Spool:
    probe_s: float
    patience_s: float = FIRST_PATIENCE_S
    batches: dict[Key, _Unconfirmed] = field(default_factory=dict)


class Uplinks:
    """Follows the rules of `homegait_edge.uplink`."""

    def __init__(self, connection: Connection) -> None:
        self._connection = connection
        self._spools: dict[str, _Spool] = {}  # only those that hold something
        self._homes: dict[int, str] = {}  # by stream
        self.batches = self.batch_bytes = self.heartbeats = self.resent = self.unconfirmed = 0

    def send(self, home: str, source: str, batch: wire.Batch) -> None:
        now_s = time.monotonic()
        kept = _Unconfirmed(wire.batch_topic(home, source), wire.encode_batch(batch), now_s, now_s)
        self._spools.setdefault(home, _Spool(now_s + FIRST_PATIENCE_S)).batches[batch.stream, batch.seq] = (
            kept
        )
        self._homes[batch.stream] = home
        self._connection.publish(kept.topic, kept.payload)
        self.batches += 1
        self.unconfirmed += 1
        self.batch_bytes += len(kept.payload)

    def send_heartbeat(self, home: str, sensors: dict[str, wire.SensorStatus]) -> None:
        waiting = list(self._spools[home].batches.values()) if home in self._spools else []
        status = wire.Status(
            online=True,
            version=__version__,
            clock_synced=True,
            wall_us=time.time_ns() // 1000,
            backlog_batches=len(waiting),
            backlog_bytes=sum(len(kept.payload) for kept in waiting),
            backlog_age_s=time.monotonic() - waiting[0].made_s if waiting else 0.0,
            sensors=sensors,
        )
        self._connection.publish(wire.status_topic(home), wire.encode_json(status), qos=1)
        self.heartbeats += 1

    def exchange(self) -> None:
        """Take in the confirmations, and resend what is overdue."""
        now_s = time.monotonic()
        answered_s: dict[str, float] = {}
        for key in self._connection.confirmed():
            spool = self._spools.get(home := self._homes[key[0]])
            if spool and (kept := spool.batches.pop(key, None)):
                self.unconfirmed -= 1
                answered_s[home] = max(answered_s.get(home, 0.0), kept.sent_s)
                spool.patience_s, spool.probe_s = FIRST_PATIENCE_S, now_s + FIRST_PATIENCE_S
                if not spool.batches:
                    del self._spools[home]
        for home in answered_s.keys() & self._spools.keys():
            for kept in self._spools[home].batches.values():
                if kept.sent_s < answered_s[home] - FIRST_PATIENCE_S:
                    self._resend(kept, qos=0)
        for spool in self._spools.values():
            if now_s >= spool.probe_s:
                self._resend(min(spool.batches.values(), key=lambda kept: kept.sent_s), qos=1)
                spool.patience_s = min(2 * spool.patience_s, LONGEST_PATIENCE_S)
                spool.probe_s = now_s + spool.patience_s

    def _resend(self, kept: _Unconfirmed, qos: int) -> None:
        kept.sent_s = time.monotonic()
        self._connection.publish(kept.topic, kept.payload, qos)
        self.resent += 1
