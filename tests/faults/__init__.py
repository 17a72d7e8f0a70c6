"""The fault suite, as described in docs/reliability.md."""
