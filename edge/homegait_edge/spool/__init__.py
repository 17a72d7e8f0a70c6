"""Batches on their way to the hub: `file` stores them, `ledger` has the rules, `outbox` serves asyncio."""
