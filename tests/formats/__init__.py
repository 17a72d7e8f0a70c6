"""Samples of what each release stored, and tests that the present code opens them."""
